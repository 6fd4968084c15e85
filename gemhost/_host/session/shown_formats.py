"""The formats in which the equipment sends its own IDs."""

import contextlib
from collections.abc import Collection, Iterable
from typing import Any

from ...errors import AbortedError, DataError, RejectedError, ReplyTimeoutError
from ...secs2 import U4, A, Item, L, Message
from ...secs2._items import Integers
from . import certain
from .conversation import Conversation, primary

Forms = dict[str, type[Item]]  # by the name of a kind of ID in `IdFormats`

# For each kind, the questions that hold no ID, and where the ID is in a row of the answer.
_LISTS = {
    "vid": [(primary(1, 11, L()), 0), (primary(2, 29, L()), 0)],
    "ceid": [(primary(1, 23, L()), 0)],
    "alid": [(primary(5, 5, L()), 1), (primary(5, 5, U4()), 1), (primary(5, 7), 1)],
}


def _widest(items: Iterable[Item]) -> type[Item] | None:
    """Some equipment sends each number in the smallest format that holds it, and has words among them."""
    given = [item for item in items if isinstance(item, Integers | A) and item]
    numbers = [item for item in given if not isinstance(item, A) or bytes(item).isdigit()]
    widths = {type(item): len(bytes(item)) for item in numbers or given}
    return max(widths, key=lambda form: (form is A, widths[form]), default=None)


def _in_reports(talk: Conversation) -> Forms:
    """From the latest event and alarm."""
    found: dict[str, list[Item]] = {}
    for specimen in talk.context.specimens.values():
        with contextlib.suppress(DataError, TypeError, IndexError):  # any of them may be malformed
            message: Any = specimen if isinstance(specimen, Message) else specimen.message()
            if message.stream == 5:
                found["alid"] = [message.body[1]]
            else:
                if message.function != 16:  # that may echo ours
                    found["ceid"] = [message.body[-2]]
                found["dataid"] = [message.body[-3]]
                found["rptid"] = [report[0] for report in message.body[-1]]
    return {kind: form for kind, items in found.items() if (form := _widest(items))}


async def _in_lists(talk: Conversation, kind: str) -> type[Item] | None:
    key = "format", kind
    if key not in talk.cache:
        form = None
        for question, place in _LISTS[kind]:
            try:
                rows = (await certain.answer(talk, question)).body
            except (AbortedError, DataError, RejectedError, ReplyTimeoutError) as error:
                await talk.raise_if_offline(error)
                continue
            some = (*rows[:500], *rows[-500:]) if isinstance(rows, L) else ()
            if form := _widest(row[place] for row in some if isinstance(row, L) and len(row) > place):
                break
        talk.cache[key] = form
    return talk.cache[key]  # type: ignore[no-any-return]


async def shown_formats(talk: Conversation, kinds: Collection[str]) -> Forms:
    """Of these kinds as far as it shows them, or else of any. The first is the best guess for the others."""
    reported = _in_reports(talk)
    shown: Forms = {}
    for kind in sorted(_LISTS, key=lambda kind: kind not in kinds):
        if (kind in kinds or not shown) and (form := await _in_lists(talk, kind) or reported.get(kind)):
            shown[kind] = form
    return shown | {kind: form for kind, form in reported.items() if kind not in shown}
