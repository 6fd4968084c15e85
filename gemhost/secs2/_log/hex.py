"""Hex dumps of HSMS frames. A frame may run over many lines, and a line may hold many frames."""

import bisect
import itertools
import re
import struct
from collections.abc import Iterator

import attrs

from ...errors import DataError
from .._codec import decode_with
from .._log_entries import Direction
from .._message import Message
from .._scan import FORMAT_OF
from .._text import TextCodec
from .context import Context, ends_in_direction, read_context
from .parts import Part

_HEADER = struct.Struct(">IHBBBBI")  # length, device ID, W and stream, function, PType, SType, system bytes
_SHOWN = 10  # bytes that tell a header from other data
_LONGEST = 1 << 26
_LONG = 1 << 14
_CONTROL_TYPES = {1, 2, 3, 4, 5, 6, 7, 9}

_HEX = "[0-9a-fA-F]"
# As hexdump, xxd and Wireshark print: an offset, the bytes, and maybe the same as text.
_WITH_OFFSET = re.compile(
    rf"\s*+(?:0x)?({_HEX}{{4,8}}+)(?::\s|\s(?!{_HEX}{{3}}))\s?"
    rf"((?:\s{{0,2}}+(?:{_HEX}{{2}}){{1,2}}+(?!\S))++)",
    re.ASCII,
)
_ROWS = (16, 24, 32)  # bytes; the text beside a row of 16 may look like a few more
# The bytes that end a line, matched on the reversed line, since a search would start over at each of them.
_NO_TIME = r"(?!(?<= ..):\d|(?<= ..)[.,]\d)"  # the seconds of 08:00:00 are no byte
_BYTE = rf"{_HEX}{{2}}(?:x0)?(?!\w)"
_REVERSED_RUN = re.compile(
    r"\s*+(?:[)\]]setyb \d++[(\[] ++(?!\.))?"  # "(14 bytes)"
    rf"(?P<cut>(?:[)\]]?[\w ,]{{0,30}}[(\[] ?)?(?:\.\.\.|\u2026) ?)?(?:[\]'\"] ?)?"
    rf"(?P<run>(?:{_HEX}{{2}}){{14,}}+(?!\w)"
    rf"|(?:{_HEX}{{2}} )?{_HEX}{{4}}(?: {_HEX}{{4}}(?!\w))++"
    rf"|{_BYTE}(?:(?P<by>[:-]| ?,| ){_BYTE}(?:(?P=by) ?{_BYTE}{_NO_TIME})*+)?)"
)
_NOT_DIGITS = re.compile(r"0x|[\s:,|-]")
_TRAILER = re.compile(
    r"(?:[ ,;]++[(\[]?(?:len|length|size|bytes) ?[=:] ?\d++[)\]]?\.?|(?<![. ]) ?[.;])$", re.I
)
_ROW_BYTES = rf"({_HEX}{{2}}(?: {{1,2}}+{_HEX}{{2}}(?!\S)){{0,47}}+)(?=\s)"
_BARE_ROW = re.compile(rf"\s*+(?:(?:0x)?{_HEX}{{4,8}}+:?\s++)?{_ROW_BYTES}")
_ROW_AFTER_WORDS = re.compile(rf" (?=(?:{_HEX}{{2}} {{1,2}}+){{8}}){_ROW_BYTES}")
_ZEROS = re.compile(r"00(?<!\d[:.,]00)[ |,:-]{0,3}+(?:0x)?00")  # as every header has, and few times of day
# From the first byte of a frame's length on, wherever in the line.
_AMONG_WORDS = re.compile(
    rf"(?<!\w)(?<!\d[:.,])(?:0x)?00(?:{_HEX}{{2}})*+(?!\w)(?:[ |,:-]{{1,3}}+(?:0x)?(?:{_HEX}{{2}})++(?!\w))*+"
)


@attrs.define
class _Stream:
    """The bytes dumped for one direction, and where each piece of them came from."""

    data: bytearray = attrs.Factory(bytearray)
    starts: list[int] = attrs.Factory(list)
    contexts: list[Context] = attrs.Factory(list)
    is_midway: bool = False  # the first piece has lost its beginning
    tried: int = 0  # bytes that gave nothing the last time

    def drop(self, size: int) -> None:
        first = bisect.bisect_right(self.starts, size) - 1
        if size:
            self.is_midway = self.starts[first] < size
            self.starts = [max(start - size, 0) for start in self.starts[first:]]
            del self.data[:size], self.contexts[:first]


class HexDumps:
    def __init__(self, codec: TextCodec) -> None:
        self._codec = codec
        self._open: dict[Direction | None, _Stream] = {}
        self._streams: list[_Stream] = []
        self._last: tuple[Context, int] | None = None  # the last dumped line, and the offset due after it

    def add(self, number: int, line: str, caption: str) -> bool:
        """Take the line if it is a dump. `caption` is the line above, unless that was taken."""
        last, offset = self._last or (None, 0)
        if last and last.line != number - 1:
            last = None
        line = _without_text_column(line)
        row = _WITH_OFFSET.match(line)
        if row and (int(row[1], 16) == 0 or (last and int(row[1], 16) == offset)):
            before, is_cut, offset = "", False, int(row[1], 16)
            data = bytes.fromhex(row[2])
            if row.end() < len(line) and len(data) not in _ROWS:
                data = data[: _ROWS[0]]
            if offset and last:
                self._open[last.direction].data += data
                self._last = attrs.evolve(last, line=number), offset + len(data)
                return True
        elif found := _bytes_in(line):
            before, data, is_cut = found
        else:
            return False
        if last and not before.strip():
            context = attrs.evolve(last, line=number)
        else:
            context = read_context(number, before.rstrip("[ "), caption=caption)
        stream = self._open.get(context.direction)
        if stream is None:
            stream = self._open[context.direction] = _Stream()
            self._streams.append(stream)
        stream.starts.append(len(stream.data))
        stream.contexts.append(context)
        stream.data += data
        self._last = context, len(data)
        if is_cut:
            del self._open[context.direction]
            self._last = None
        return True

    def results(self) -> Iterator[Part]:
        for stream in self._streams:
            yield from (found for found, _ in self._frames(stream) if found)

    def take_settled(self, *, is_idle: bool) -> Iterator[Part]:
        """The results that no later line can change. They are forgotten here.

        Unless the writer `is_idle`, a long frame is tried again only when it has doubled: time stays linear.
        """
        streams, self._streams = self._streams, []
        for stream in streams:
            if is_open := any(stream is each for each in self._open.values()):
                self._streams.append(stream)
                if not is_idle and _LONG < len(stream.data) < 2 * stream.tried:
                    continue
            frames = list(self._frames(stream))
            if is_open:
                while frames and not _is_firm_end(stream, frames[-1][1]):
                    frames.pop()
                stream.drop((frames[-1][1] or 0) if frames else _stray_bytes(stream))
                stream.tried = len(stream.data)
            yield from (found for found, _ in frames if found)

    def first_unsettled_line(self) -> int | None:
        return min((stream.contexts[0].line for stream in self._streams if stream.data), default=None)

    def _frames(self, stream: _Stream) -> Iterator[tuple[Part | None, int | None]]:
        """What each gives, and where it ends if it is whole."""
        data, starts, contexts = bytes(stream.data), stream.starts, stream.contexts
        edges = {*starts, len(data)}
        pieces = itertools.pairwise([*starts[stream.is_midway :], len(data)])
        stubs = {start for start, end in pieces if _is_stub(data[start:end])}
        openings = [start for start in starts if start in stubs or _frame_end(data, start)]

        def is_whole(end: int | None) -> bool:
            return end is not None and end <= len(data) and (end in edges or _may_start_a_frame(data, end))

        # A whole frame that starts a line is no part of an earlier one, whatever length that claims.
        sure = [start for start in openings if is_whole(_frame_end(data, start))]
        at = _next(openings, -1, len(data))
        while at < len(data):
            end = _frame_end(data, at)
            context = contexts[bisect.bisect_right(starts, at) - 1]
            if end is None:
                if at in stubs:
                    yield Part(context, {"dump"}, "", "the dump ends inside the header of a frame"), None
                at = _next(openings, at, len(data))
                continue
            name = f"S{data[at + 6] & 0x7F}F{data[at + 7]}"
            if end > _next(sure, at, len(data)) or not is_whole(end):
                if not data[at + 9]:
                    reason = f"{name}: the dump does not hold the {end - at:,} bytes of its frame"
                    yield Part(context, {"dump"}, name, reason), None
                at = _next(openings, at, len(data))
                continue
            _, device_id, number, function, _, control, system = _HEADER.unpack_from(data, at)
            body, at = data[at + _HEADER.size : end], end
            if control:
                yield None, end
                continue
            try:
                item = decode_with(body, self._codec) if body else None
            except DataError as error:
                yield Part(context, {"dump"}, name, f"{name}: {error}"), end
            else:
                message = Message(number & 0x7F, function, item, number > 0x7F)
                context = attrs.evolve(context, device_id=device_id, system=system)
                yield Part(context, {"dump"}, name, message), end


def _is_firm_end(stream: _Stream, end: int | None) -> bool:
    """A few bytes after a frame may yet turn out to be no header, which puts that frame in doubt."""
    return end is not None and (not 0 < len(stream.data) - end <= _HEADER.size or end in stream.starts)


def _stray_bytes(stream: _Stream) -> int:
    """How many of the first can be no part of a frame."""
    data = bytes(stream.data)
    for start, end in itertools.pairwise([*stream.starts, len(data)]):
        if len(data) - start <= _HEADER.size or _is_stub(data[start:end]) or _frame_end(data, start):
            return start
    return len(data)


def _without_text_column(line: str) -> str:
    """A row of a dump may end with its own bytes as text."""
    may_have_one = "  " in line or "|" in line or line.endswith("..")
    row = (_BARE_ROW.match(line) or _ROW_AFTER_WORDS.search(line)) if may_have_one else None
    if row is None:
        return line
    for end in (row.end(), row.start(1) + row[1].rfind("  ")):  # the text may open like more bytes
        column = line[end:].strip(" |\t")
        if column and end > row.start(1):
            data = bytes.fromhex(line[row.start(1) : end]).strip(b" |")
            pairs = zip(data, column, strict=False)
            if len(data) == len(column) and all(
                char == chr(byte) or (char == "." and not 32 < byte < 127) for byte, char in pairs
            ):
                return line[:end]
    return line


def _bytes_in(line: str) -> tuple[str, bytes, bool] | None:
    """What stands before them, the bytes, and whether the next line cannot be trusted to go on from them."""
    may_have_one = line.endswith((".", ";")) or "=" in line[-15:] or ":" in line[-15:]
    if may_have_one and (trailer := _TRAILER.search(line, max(0, len(line) - 40))):
        line = line[: trailer.start()]
    last = _last_bytes(line)
    if last and (_frame_end(last[1], 0) or not last[0].strip()):
        return last
    for run in _AMONG_WORDS.finditer(line) if _ZEROS.search(line) and "<B" not in line else ():
        if len(run[0]) < 2 * _HEADER.size or (last and run.start() >= len(last[0])):
            continue
        data = bytes.fromhex(_NOT_DIGITS.sub("", run[0]))
        if len(data) >= _HEADER.size and _frame_end(data, 0):
            return line[: run.start()], data, run.end() < len(line)
    return last


def _last_bytes(line: str) -> tuple[str, bytes, bool] | None:
    found = _REVERSED_RUN.match(line[::-1])
    if found is None:
        return None
    before = line[: len(line) - found.end()]
    data = bytes.fromhex(_NOT_DIGITS.sub("", found["run"][::-1]))
    if before.strip():
        if len(data) < 4 and not ends_in_direction(before):  # a number, or the time of day
            return None
        if _frame_end(data, 0) is None and _frame_end(data, 1) and found["by"] == " ":
            data = data[1:]  # a count, as in "RX 14 00 00 00 0A"
    return before, data, bool(found["cut"])


def _next(places: list[int], at: int, default: int) -> int:
    index = bisect.bisect_right(places, at)
    return places[index] if index < len(places) else default


def _frame_end(data: bytes, at: int) -> int | None:
    """Where the frame ends, if what is at `at` can be the header of one."""
    head = data[at : at + _HEADER.size + 1]
    length = int.from_bytes(head[:4])
    if len(head) < _SHOWN or not 10 <= length < _LONGEST or head[8]:
        return None
    if head[9]:
        return at + 4 + length if head[9] in _CONTROL_TYPES and length == 10 else None
    is_sound = bool(head[6] & 0x7F)
    # A length of many megabytes is likelier to be data, unless a body follows.
    if head[0] or head[1]:
        is_sound = is_sound and len(head) > _HEADER.size and FORMAT_OF[head[-1]] is not None
    return at + 4 + length if is_sound else None


def _is_stub(piece: bytes) -> bool:
    """A length, and too little after it to tell what the frame was."""
    return 4 <= len(piece) < _SHOWN and 10 <= int.from_bytes(piece[:4]) < 1 << 16


def _may_start_a_frame(data: bytes, at: int) -> bool:
    return _frame_end(data, at) is not None or (len(data) - at < _SHOWN and data[at] == 0)
