"""The parameters of remote commands: as items, and which of them a refusal is about."""

import collections
import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..errors import DataError
from ..secs2 import U1, Item, L
from ..secs2._items import MAX_DEPTH
from ..secs2._text import TextCodec
from . import formats, shapes
from .remembered import Remembered, name_item

Path = tuple[Any, ...]  # names, and positions in lists


def subject_of(path: Path) -> object:
    return path[0] if len(path) == 1 else path


def _is_number(name: object) -> bool:
    return isinstance(name, int) and not isinstance(name, bool | Remembered)


def command_item(name: Any, codec: TextCodec) -> Item:
    """RCMD."""
    if not _is_number(name):
        return name_item(name, codec, "the command")
    if not 0 <= name <= 255:
        raise DataError(f"a command's number goes as U1, which cannot hold {name!r:.60}: give an item")
    return U1(name)


def pairs_item(params: Any, codec: TextCodec, path: Path = ()) -> L:
    """From a mapping, or from pairs, whose names may repeat. A list item goes as it is."""
    if isinstance(params, L):
        return params
    if isinstance(params, str | bytes) or not isinstance(params, Iterable):
        raise DataError(f"params is a mapping of names to values, or a list of pairs, not {params!r:.60}")
    pairs = []
    for pair in params.items() if isinstance(params, Mapping) else params:
        if not isinstance(pair, list | tuple | L) or len(pair) != 2:
            raise DataError(f"each parameter is a pair of a name and a value, not {pair!r:.60}")
        name, value = pair
        key = (
            formats.item_for(name, codec)
            if _is_number(name)
            else name_item(name, codec, "a parameter's name")
        )
        pairs.append(L(key, _value_item(value, codec, (*path, name))))
    return L(*pairs)


def _value_item(value: Any, codec: TextCodec, path: Path) -> Item:
    if len(path) > MAX_DEPTH:
        raise DataError(f"the parameter {path[0]!r} is nested more than {MAX_DEPTH} deep")
    if isinstance(value, Remembered):
        return value.item
    if isinstance(value, Mapping):
        return pairs_item(value, codec, path)
    if isinstance(value, list | tuple):
        return L(*(_value_item(each, codec, (*path, at)) for at, each in enumerate(value)))
    try:
        return formats.item_for(value, codec)
    except DataError as error:
        raise DataError(f"the parameter {subject_of(path)!r}: {error}") from None


def acknowledged(acks: Any, sent: Any, path: Path = ()) -> Iterator[tuple[Path, int]]:
    """Each code in the plain value of a reply's list. What cannot be read hides none of the others.

    `sent` is the plain value that it answers, which tells a numeric name from a code.
    """
    if isinstance(acks, bytes) and len(acks) > 1:
        acks = [*acks]
    if not isinstance(acks, list):
        with contextlib.suppress(DataError):
            if path:
                yield path, shapes.number(acks)
        return
    sent = sent if isinstance(sent, list) else []
    values = collections.defaultdict(list)
    for name, value in filter(_is_pair, sent):
        values[name].append(value)
    if acks and not isinstance(acks[0], list) and (not path or isinstance(acks[0], str)):
        acks = [acks[at : at + 2] for at in range(0, len(acks), 2)]  # some equipment has no list around pairs
    names = [
        each[0] if _is_pair(each) and (not path or isinstance(each[0], str) or each[0] in values) else None
        for each in acks
    ]
    counts, seen = collections.Counter(names), collections.Counter[Any]()
    for at, (name, each) in enumerate(zip(names, acks, strict=True)):
        if name is None:
            if path:
                yield from acknowledged(each, sent[at] if at < len(sent) else None, (*path, at))
        elif counts[name] == len(values[name]) > 1:  # only a reply that has them all shows which is meant
            yield from acknowledged(each[1], values[name][seen[name]], (*path, name, seen[name]))
            seen[name] += 1
        else:
            yield from acknowledged(each[1], next(iter(values[name]), None), (*path, name))


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and not isinstance(value[0], list)
