"""Reading the messages in a communication log, gemhost's or another program's.

The log is walked line by line. A message is parsed from its own lines only, which end where the next
one starts, so one that is damaged cannot swallow another, and time stays linear.
"""

import bisect
import contextlib
import itertools
import logging
import math
import re

import attrs

from ...errors import DataError, SmlError
from .. import _files
from .._codec import decode_with
from .._log_entries import Log, LogEntry, LogProblem
from .._message import Message
from .._sml.items import Binary, HexFound, Refusal, check_binary, warn_of_doubt
from .._text import TextCodec
from . import heads
from .context import BODY_CAPTION, Context, direction_in, has_clock, has_direction, read_context, time_in
from .heads import Head
from .hex import HexDumps
from .order import Order
from .parts import Form, Part
from .sml import LogParser, SecsgemParser
from .texts import long_texts
from .widths import Widths

_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")

_OPEN_LIST = re.compile(r"<L(?:ist|IST)? ?\[[0-9]++\]$")  # as where each line of a record gets a prefix
_COUNTED_LIST = re.compile(r"<L(?:ist|IST)? ?\[[0-9]++\]")

_BARE_ROW = re.compile(rf"(?:{BODY_CAPTION.pattern})?\s*+(?:0x)?[0-9a-f]{{2,}}+\b", re.IGNORECASE)
_STOP = re.compile(r"(?:^|[>\s])\.$")
_PIECE_OF_A_BODY = re.compile(r"<[A-Z]|>$")

_WIRE_NOTE = re.compile(r"""[^<"']{0,200}?T\d\d:\d\d:\d\d\.\d{6}[+-]\d\d:\d\d \[""")
_WIRE_FIELDS = re.compile(r"\] (sent|received) device=([0-9]{1,5}) system=0x([0-9A-Fa-f]{8})(?!\S)")
_WIRE_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[\d.:+Z-]{0,20}+) \[")
_WIRE_CUT = re.compile(r"\] (?:sent|received) device=[0-9]*+(?: [system=0-9A-Fx]{0,16})?$")
_WIRE_SML = re.compile(r"(?: *+<|S[0-9]).*(?:>| \.)$")
_UNDECODED = re.compile(r" S([0-9]{1,3})F([0-9]{1,3})( W)? undecoded ([0-9,]{1,15}) bytes?:? ?(.*)")
_CONTROL = re.compile(r" (?!S[0-9]+F[0-9])\w")
_DUMP_LINE = re.compile(r" ++((?:[0-9a-fA-F]{2} ?)++)\s*+$")

_SECSGEM = re.compile(
    r"([<>]) 'header': \{(?:session|device)_id:0x([0-9a-f]{4}), stream:([0-9]{1,3}), function:([0-9]{1,3}), "
    r"(?:p_type:0x.., s_type:0x(..), )?system:0x([0-9a-f]{8}), [^{}]{0,60}?require_response:(True|False)"
)

# These always have a body, and hosts can be set to log them without it.
_OFTEN_LEFT_OUT = {"S7F3", "S7F6", "S7F23", "S7F26"}


def parse_log(data: str | bytes, *, encoding: str | None = None, binary: Binary | None = None) -> Log:
    """The messages in a communication log, which is text or the bytes of a file, as a list of `LogEntry`.

    What looks like a message but is cut short or does not parse is in the list's `problems`, and a
    warning is logged. In a legacy code page, texts keep the file's bytes. `encoding` is that of the
    equipment's text. `binary` is as for `parse_sml`, but without it values are also hex if all of them have
    two digits and one has a leading zero.

    A log that cuts a message short is noticed by its counts, so each must be exact, even that of a text.
    A cut is missed only if the log gives no count, leaves no mark, and closes all quotes and brackets.
    The whole log is held in memory.
    """
    if not isinstance(data, str | bytes):
        raise SmlError(f"a log is str or bytes, not {type(data).__name__}")
    check_binary(binary)
    text, is_legacy = (data, False) if isinstance(data, str) else _files.log_text(data)
    text = _files.without_colours(text)
    reader = Reader(text, is_legacy, TextCodec(encoding), binary)
    try:
        log = reader.read()
    except HexFound:
        reader = Reader(text, is_legacy, TextCodec(encoding), "hex")
        log = reader.read()
        if reader.saw_decimal:
            reader = Reader(text, is_legacy, TextCodec(encoding), "hex")
            reader.is_base_unsure = True
            log = reader.read()
    if reader.doubt:
        warn_of_doubt(*reader.doubt)
    if log.problems:
        logging.getLogger("gemhost").warning(
            "%d of the log's messages could not be read, and are in its `problems`; the first is on %s",
            *(len(log.problems), log.problems[0]),
        )
    return log


class Reader:
    """Lines are indexed from 0, and each `_read_` method gives the index at which to go on."""

    def __init__(self, text: str, is_legacy: bool, codec: TextCodec, binary: Binary | None) -> None:
        self.doubt: tuple[int, str] | None = None
        self.saw_decimal = self.is_base_unsure = False  # as for the parser
        self.is_legacy, self._codec, self._binary = is_legacy, codec, binary
        self.widths = Widths()
        self._first = 1  # the number of the text's first line
        self._found: list[Part] = []
        self._dumps = HexDumps(codec)
        self._caption = ""  # the line above, unless that was part of a message
        self._header = ""  # Items below a dump belong to this line, if it names a message.
        self._is_below_dump = False
        self._is_in_wreck = False  # among the lines of a message that has been reported
        self._load(text)

    def _load(self, text: str) -> None:
        self._text = text
        self.widths.add(text)
        lines = _LINE.findall(text)
        self._starts = [0, *itertools.accumulate(map(len, lines))]
        # For telling what a line is; values come from the text. Mail and chat make spaces non-breaking.
        self._lines: list[str] = [line.replace("\xa0", " ").rstrip("\r\n\t \x1a\0") for line in lines]
        self._count = len(lines)
        self._last_head: tuple[int, Head | None] = -1, None
        self._hidden: dict[int, int] = {}  # for the last line of a long text, the column of its quote
        self._hide_long_texts()

    def read(self) -> Log:
        index = 0
        while index < self._count:
            index = self._read_line(index)
        order = Order()
        order.add([*self._found, *self._dumps.results()])
        found = list(order.take(math.inf, math.inf, is_done=True))
        entries = [each for each in found if isinstance(each, LogEntry)]
        return Log(entries, (each for each in found if isinstance(each, LogProblem)))

    def _read_line(self, index: int) -> int:
        line, caption, header, is_dump = self._lines[index], "", "", False
        if not line or BODY_CAPTION.fullmatch(line):
            return index + 1
        if _is_wire_note(line):
            index, self._is_in_wreck = index + 1, False
        elif wire := _wire_fields(line):
            index = self._read_wire(index, line, wire)
        elif secsgem := _secsgem_fields(line):
            index = self._read_secsgem(index, line, secsgem)
        elif head := self._head(index):
            context = read_context(self._first + index, line[: head.start], head.after, self._caption)
            head = heads.with_wait_from(self._header, head, line)
            index = self._read_sml(index, head, context)
            header = line if "header" in self._found[-1].forms else ""
        elif self._is_below_dump and (head := heads.head_above(self._header, line)):
            context = read_context(self._first + index, self._header[: head.start], head.after)
            index = self._read_sml(index, head, context)
        else:
            taken = self._read_other(index, line)
            is_dump, caption = taken == "dump", "" if taken else line
            is_bare_row = is_dump and self._header and _BARE_ROW.match(line) and not has_clock(line)
            index, header = index + 1, self._header if is_bare_row else caption
        self._caption, self._header, self._is_below_dump = caption, header, is_dump
        if self._is_in_wreck and _STOP.search(self._line(index - 1)[-2:]):
            self._is_in_wreck = False
        return index

    def _read_other(self, index: int, line: str) -> Form | None:
        """Read a line that starts no message, and give the form of the message that it is part of, if any."""
        if self._is_stray(index, line):
            return "text"
        return "dump" if self._dumps.add(self._first + index, line, self._caption) else None

    @property
    def base(self) -> Binary | None:
        return self._binary or ("hex" if self.widths.show_hex else None)

    @property
    def _charsets(self) -> tuple[str | None, ...]:
        return (None,) if self.is_legacy else (self._codec.name, None)

    def _hide_long_texts(self) -> None:
        """Blank the lines inside the quoted texts of messages, so that none of them starts a message."""
        for start, end in long_texts(self._text, self._charsets):
            first, last = self._index_at(start), self._index_at(end)
            inside = self._lines[first + 1 : last + 1]
            if any(map(is_record, inside)):
                continue
            if heads.LONE_ITEM.match(self._lines[first]) or self._head(first):
                column = self._hidden[last] = end - self._starts[last]
                self._lines[first + 1 : last] = [""] * (last - first - 1)
                self._lines[last] = " " * column + self._lines[last][column:]
        self._last_head = -1, None

    def _line(self, index: int) -> str:
        return self._lines[index] if index < self._count else ""

    def _head(self, index: int) -> Head | None:
        """A line that starts a message is asked about twice, the first time as the end of the one before."""
        if self._last_head[0] != index:
            line = self._lines[index]
            head = None if _is_wire_note(line) else heads.head_in(line, lambda: self._following(index))
            self._last_head = index, head
        return self._last_head[1]

    def _next_index(self, index: int) -> int:
        """Of the next line that is not blank."""
        index += 1
        while index < self._count and not self._lines[index]:
            index += 1
        return index

    def _following(self, index: int) -> str:
        """The next line that is not blank, without a word such as "Body:" before an item."""
        line = self._line(below := self._next_index(index))
        if caption := BODY_CAPTION.match(line):
            rest = line[caption.end() :] or self._line(self._next_index(below))
            return rest if heads.LONE_ITEM.match(rest) else line
        return line

    def _index_at(self, at: int) -> int:
        return min(bisect.bisect_right(self._starts, at), self._count) - 1

    def _report(self, context: Context, reason: str) -> None:
        self._found.append(Part(context, {"text"}, "", reason))
        self._is_in_wreck = True

    def _is_stray(self, index: int, line: str) -> bool:
        """Report what is left of a message whose start is lost, as when a log was rotated."""
        if heads.LONE_ITEM.match(line) or ("<L" in line and _holds_a_list(line)):
            if not self._is_in_wreck:
                self._report(Context(self._first + index), "these items have no message header before them")
                self._found[-1].is_below_dump = self._is_below_dump
            return True
        if " device=" in line and _WIRE_CUT.search(line):
            self._report(Context(self._first + index, time_in(line)), "the record is cut short")
            return True
        if self._is_in_wreck and has_clock(line) and not _PIECE_OF_A_BODY.search(line):
            self._is_in_wreck = False
        return False

    # gemhost's own records

    def _read_wire(self, index: int, line: str, fields: re.Match[str]) -> int:
        stamp = _WIRE_TIME.search(line, 0, fields.start())
        origin, start = self._starts[index], stamp.end() if stamp else line.find("[") + 1
        machine = self._text[origin + start : origin + fields.start()]
        if self.is_legacy:  # some other line of the file is not UTF-8
            with contextlib.suppress(UnicodeError):
                machine = machine.encode("latin-1").decode()
        context = Context(
            self._first + index,
            time_in(stamp[1]) if stamp else None,
            "sent" if fields[1] == "sent" else "received",
            machine,
            int(fields[2]),
            int(fields[3], 16),
        )
        if undecoded := _UNDECODED.match(line, fields.end()):
            return self._read_undecoded(index, undecoded, context)
        if _CONTROL.match(line, fields.end()):
            return index + 1
        if fields.end() < len(line):
            self._report(context, "the record is cut short")
            return index + 1
        return self._read_below(index, context, LogParser)

    def _read_undecoded(self, index: int, found: re.Match[str], context: Context) -> int:
        body = bytearray()
        while row := _DUMP_LINE.match(self._line(index := self._next_index(index))):
            body += bytes.fromhex(row[1])
        name, size = f"S{found[1]}F{found[2]}", int("0" + found[4].replace(",", ""))
        try:
            if len(body) != size:
                raise DataError(f"the log has {len(body):,} of its {size:,} bytes ({found[5][:200]!r})")
            item = decode_with(bytes(body), self._codec) if body else None
            message = Message(int(found[1]), int(found[2]), item, bool(found[3]))
            self._found.append(Part(context, {"text"}, name, message))
        except DataError as error:
            self._report(context, f"{name}: {error}")
        return index

    # secsgem's records

    def _read_secsgem(self, index: int, line: str, fields: re.Match[str]) -> int:
        arrow, device_id, _, _, control, system, wait = fields.groups()
        if control not in (None, "00"):
            return index + 1
        context = Context(
            self._first + index,
            time_in(line[: fields.start()]),
            "sent" if arrow == ">" else "received",
            None,
            int(device_id, 16),
            int(system, 16),
        )
        # The W in its SML is what the message usually has, not what this one had.
        return self._read_below(index, context, SecsgemParser, wait == "True")

    # SML

    def _read_below(
        self, index: int, context: Context, kind: type[LogParser], wait: bool | None = None
    ) -> int:
        """The message under a line that announces it. Its writer always ends it with a full stop."""
        below = self._next_index(index)
        line = self._line(below)
        head = heads.clean_head(line, 0, "." if line[:1] == "S" else "")
        if head is None or line[: head.start].strip() or _wire_fields(line):
            self._report(context, "no message follows this line")
            return index + 1
        head = head if wait is None else head._replace(wait=wait)
        return self._read_sml(below, head, context, kind, needs_stop=True)

    def _read_sml(
        self,
        index: int,
        first: Head,
        context: Context,
        kind: type[LogParser] = LogParser,
        *,
        needs_stop: bool = False,
    ) -> int:
        """The message that `first` starts, and any that start on the line where the one before ends."""
        origin = self._starts[index]
        text = self._text[origin : self._starts[self._end_of_message(index)]]
        parser = kind(text, self.is_legacy, self._codec, self.base)
        parser.is_base_unsure = self.is_base_unsure
        line, following = self._line(index), self._following(index)
        head: Head | None = first
        while head:
            parser.at = self._starts[index] - origin + head.end
            is_read = self._read_message(parser, origin, head, context, needs_stop)
            self.saw_decimal |= parser.saw_decimal
            if parser.saw_hex:  # Unlike the widths, a letter settles the base for good.
                self._binary = "hex"
            last = self._index_at(origin + parser.at - 1)
            if not is_read and (needs_stop or last != index or text.startswith("/*", parser.at)):
                break
            if last != index:
                index, line, following = last, self._line(last), self._following(last)
            at = origin + parser.at - self._starts[index]
            head = heads.later_head(line, at, following, after_damage=not is_read)
            if head:
                context = read_context(self._first + index, line[at : head.start], head.after)
        return index + 1

    def _end_of_message(self, index: int) -> int:
        """The next line that starts one."""
        while (index := self._next_index(index)) < self._count:
            if is_record(self._lines[index]) or self._head(index):
                break
        return index

    def _read_message(
        self, parser: LogParser, origin: int, head: Head, context: Context, needs_stop: bool
    ) -> bool:
        name = f"S{head.stream}F{head.function}"
        parser.doubt = None
        form: Form = "text" if needs_stop or parser.has_body_or_stop() else "header"
        if form == "header" and not context.direction:  # It may follow the name: "S1F1 W sent".
            context = attrs.evolve(context, direction=direction_in(self._line(context.line - self._first)))
        content: Message | str
        try:
            if head.problem:
                raise DataError(head.problem)
            body = parser.rest_of_message(needs_stop=needs_stop, is_whole=head.is_whole)
            if body is None and not needs_stop and name in _OFTEN_LEFT_OUT:
                raise DataError("the log has left the recipe out")
            content = Message(head.stream, head.function, body, head.wait)
        except DataError as error:
            content = f"{name}: {error}"
        except Refusal as refusal:
            line = self._first + self._index_at(origin + refusal.at)
            content = f"{name}: {refusal.problem}" + (f" (line {line})" if line != context.line else "")
        is_below_dump = self._is_below_dump and not self._head(context.line - self._first)
        self._found.append(Part(context, {form}, name, content, is_below_dump))
        self._is_in_wreck = isinstance(content, str)
        if self._is_in_wreck:
            return False
        if parser.doubt and not self.doubt:
            self.doubt = self._first + self._index_at(origin + parser.doubt[0]), parser.doubt[1]
        return True


def _holds_a_list(line: str) -> bool:
    found = _COUNTED_LIST.search(line)
    return found is not None and (bool(_OPEN_LIST.search(line)) or has_direction(line[: found.start()]))


def is_record(line: str) -> bool:
    """Whether it starts one of gemhost's or secsgem's, which no other line has a say in."""
    return bool(_wire_fields(line) or _secsgem_fields(line))


def _wire_fields(line: str) -> re.Match[str] | None:
    return _unless_quoted(line, _last_wire_fields(line))


def _unless_quoted(line: str, found: re.Match[str] | None) -> re.Match[str] | None:
    """Text that equipment sent may look like a record, but then it stands in a line of SML."""
    return found if found and not (_WIRE_SML.match(line) and '"' in line[: found.start()]) else None


def _last_wire_fields(line: str) -> re.Match[str] | None:
    """Any before the last are part of the machine's name."""
    return max(_WIRE_FIELDS.finditer(line), key=re.Match.start, default=None) if " device=" in line else None


def _is_wire_note(line: str) -> bool:
    at = line.rfind("] note: ")
    if at < 0 or not _WIRE_NOTE.match(line) or line.endswith(("> .", '">')):
        return False
    return not _WIRE_FIELDS.search(line, at)


def _secsgem_fields(line: str) -> re.Match[str] | None:
    return _unless_quoted(line, _SECSGEM.search(line) if "'header'" in line else None)
