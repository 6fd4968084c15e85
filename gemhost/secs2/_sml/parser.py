"""Reading SML, the text notation of SECS-II messages, as people write, paste and save it."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ...errors import DataError, SmlError
from .. import _files
from .._items import Item, W
from .._message import Message
from .._text import TextCodec
from .items import Binary, HexFound, ItemParser, Refusal, check_binary, warn_of_doubt
from .labels import PLAIN_LABEL, Labelled, check_no_second_label, label_at, numbers, pick, rule_end
from .lookalikes import explain
from .syntax import HEADER, LINE_BREAK, WAIT

T = TypeVar("T")

MAX_SML_SIZE = 100_000_000  # characters: enough for the largest binary item

_EMPTY_OF_ONE = re.compile(r"<A ?\[1\] ?''>")
_TEXT_OF_MORE = re.compile(r"<A ?\[(?![01]\])")
# Some programs describe a message after its header: `S1F17 W, S1F17 - Go online`.
_DESCRIPTION = re.compile(r"[ ,]++S([0-9]{1,3})F([0-9]{1,3}) - (?:(?!S[0-9]+F[0-9])[^\r\n<])*+")


def parse_sml(
    text: str | bytes,
    *,
    encoding: str | None = None,
    binary: Binary | None = None,
    labels: Iterable[str] | None = None,
) -> list[Message]:
    """Every message in `text`, which may also be the bytes of a file in UTF-8, UTF-16 or UTF-32.

    `encoding` is how quoted text goes into A items (UTF-8 by default). `binary` says whether the 80 of
    `<B 80>` is "hex" or "decimal". Without it, that is hex if any such value has a hex letter; otherwise
    it is decimal, and a warning is logged. `labels` picks messages from a library, in the order given.
    Raises `SmlError`, with line and column.

    A label's case matters only where two differ in nothing else. A wrong count or value in a message that
    is not picked does no harm. A text's count is a maximum, and adds no padding. If it is exact, it finds
    the end of a text that holds quotes or line breaks: `<A [8] "say "hi"">`. Older secs4net libraries,
    which give every text the count [1], are known by an `<A[1] ''>`.
    """
    wanted = None if labels is None else [labels] if isinstance(labels, str) else list(labels)
    found = _parse(text, encoding, binary, lambda parser: parser.messages(wanted))
    return [each.message for each in found] if wanted is None else pick(found, wanted)


def parse_item(text: str | bytes, *, encoding: str | None = None, binary: Binary | None = None) -> Item:
    """The one item in `text`, such as `<L <U4 13>>`. Otherwise as `parse_sml`."""
    return _parse(text, encoding, binary, _Parser.only_item)


def _parse(
    source: str | bytes, encoding: str | None, binary: Binary | None, read: Callable[["_Parser"], T]
) -> T:
    if not isinstance(source, str | bytes):
        raise SmlError(f"SML is str or bytes, not {type(source).__name__}")
    if len(source) > MAX_SML_SIZE:
        raise SmlError(f"the SML is {len(source):,} characters long; the limit is {MAX_SML_SIZE:,}")
    check_binary(binary)
    text, is_legacy = (source, False) if isinstance(source, str) else _files.sml_text(source)
    parser = _Parser(text, is_legacy, TextCodec(encoding), binary)
    try:
        try:
            result = read(parser)
        except HexFound:
            parser = _Parser(text, is_legacy, TextCodec(encoding), "hex")
            result = read(parser)
            if parser.saw_decimal or not parser.saw_hex:
                parser = _Parser(text, is_legacy, TextCodec(encoding), "hex")
                parser.is_base_unsure = True
                result = read(parser)
    except Refusal as refusal:
        line, column = _files.place(text, refusal.at)
        problem = explain(text, refusal.at, between_messages=parser.between_messages)
        raise SmlError(
            f"line {line}, column {column}: {problem or refusal.problem}", line=line, column=column
        ) from None
    if parser.doubt:
        warn_of_doubt(_files.place(text, parser.doubt[0])[0], parser.doubt[1])
    return result


class _Parser(ItemParser):
    def __init__(self, text: str, is_legacy: bool, codec: TextCodec, binary: Binary | None) -> None:
        super().__init__(text, is_legacy, codec, binary)
        self.between_messages = False
        self._labels: set[str] = set()
        self._bare: tuple[int, Message] | None = None  # The last lone header, and where what follows it is.
        self._allowance += MAX_SML_SIZE  # a small library may give its texts a lot of room

    def only_item(self) -> Item:
        item = self.body()
        if self.peek():
            self.expected("the end of the text")
        return item

    def messages(self, wanted: list[str] | None) -> list[Labelled]:
        """Messages that are not `wanted` are only skimmed, and come with their labels for an error's sake."""
        found = []
        keys = {label.casefold() for label in wanted or ()}
        while self.peek():
            self.between_messages = True
            if end := rule_end(self.text, self.at, self._labels):
                self.at = end
                continue
            label = self._label()
            self._skimming = wanted is not None and (label is None or label.casefold() not in keys)
            found.append(Labelled(label, self._message()))
        return found

    def _label(self) -> str | None:
        found = label_at(self.text, self.at)
        if found is None:
            return None
        label, self.at = found
        self._labels.add(label)
        self.peek()
        check_no_second_label(self.text, self.at)
        with contextlib.suppress(DataError):
            label = self._decoded(label)
        return label

    def _message(self) -> Message:
        header = self.take(HEADER) or self.expected("a message header such as S1F1")
        end = self.at
        if wait := self.take(WAIT) is not None:
            end = self.at
        if (said := _DESCRIPTION.match(self.text, end)) and numbers(said) == numbers(header):
            end = self.at = said.end()
        body = None
        if self.peek() == "<":
            self.between_messages = False
            body = self.body()
            self.between_messages, end = True, self.at
        if has_stop := self.peek() == "." and not self.text.startswith("...", self.at):
            self.at += 1
        elif not self._starts_another(on_new_line=bool(LINE_BREAK.search(self.text, end, self.at))):
            self.expected("'.' to end the message (a body is one item)")
        try:
            message = Message(*numbers(header), body, wait)
        except DataError as error:
            raise Refusal(str(error), header.start()) from None
        at, above = self._bare or (None, message)
        if at == header.start() and above.name == message.name and above != message:
            problem = f"the {message.name} before this one can be a title or a message"
            raise Refusal(f"{problem}: remove it, or end it with a full stop", header.start())
        self._bare = None if has_stop or body is not None else (self.at, message)
        return message

    def _starts_another(self, *, on_new_line: bool) -> bool:
        text, at = self.text, self.at
        if at == len(text) or PLAIN_LABEL.match(text, at) or HEADER.match(text, at):
            return True
        return bool(rule_end(text, at, self._labels) or (on_new_line and label_at(text, at)))

    def _may_follow_a_body(self) -> bool:
        return self.peek() == "." or self._starts_another(on_new_line=True)

    def _excuses(self, kind: type[Item], data: bytes, size: int) -> bool:
        length = len(W(data).value) if kind is W else len(data)
        return length < size or (size == 1 and self._counts_strings)

    @functools.cached_property
    def _counts_strings(self) -> bool:
        """Older secs4net libraries give every text the count [1], whatever its length."""
        return bool(_EMPTY_OF_ONE.search(self.text)) and not _TEXT_OF_MORE.search(self.text)

    def _charsets(self, kind: type[Item]) -> tuple[str | None, ...]:
        return (None,) if self._is_legacy else super()._charsets(kind)

    def _decoded(self, text: str) -> str:
        if not self._is_legacy or text.isascii():
            return text
        if not self._codec.name.startswith("utf"):
            with contextlib.suppress(UnicodeError):
                return _files.legacy_bytes(text).decode(self._codec.name)
        raise DataError(
            "the file is in a legacy code page, so this text could be misread: save it with the UTF-8 "
            "encoding, write the bytes as 0xNN, or, if the equipment uses the same code page, give encoding="
        )

    def _write(self, kind: type[Item], text: str) -> bytes:
        return b"" if self._skimming and not text.isascii() else super()._write(kind, self._decoded(text))
