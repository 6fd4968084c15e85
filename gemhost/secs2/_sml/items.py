"""Reading the items of SML. What stands around them, in a library or a log, is for the subclasses."""

import functools
import logging
import math
import re
from typing import Literal, NoReturn

from ...errors import DataError
from .._items import BOOLEAN, FORMATS, MAX_DEPTH, MAX_ITEMS, A, B, Integers, Item, L, Numbers, Text, W
from .._text import UCS2_MARK, TextCodec, write_jis8, write_wide
from .counted import LOOKS, SHORT_LOOK, miscount, nearest_end, readings
from .limits import SHORTEST_TOO_LONG, find_excess
from .syntax import BLANKS, COUNT, FORMAT, GAP, HEADER, NAMES, QUOTES, STRING

Binary = Literal["hex", "decimal"]

_TRUTH = {"T": 1, "TRUE": 1, "F": 0, "FALSE": 0}

_match_gap = GAP.match  # Python would bind a method of an imported name anew at each call
_OPENING = re.compile(rf"<[ \t]*+(\w++)[ \t]*+(?:{COUNT.pattern})?")
_ITEM_NAME = re.compile(r"\[(?![0-9.\s]++\])[^\[\]<>\r\n]*+\]")
_NAME_AND_END = re.compile(rf" {_ITEM_NAME.pattern}>")
_WORD = re.compile(rf"[^{BLANKS}<>\[\]*/#{QUOTES}]++")
_INTEGER = re.compile(r"[+-]?(?:(0[xX])[0-9a-fA-F]{1,64}|[0-9]{1,64})")
_BARE_BYTE = re.compile(r"[0-9a-fA-F]{1,2}")
_FLOAT = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?|(inf|infinity|nan))", re.I)
_NAN_BITS = re.compile(r"nan\(0x([0-9a-f]++)\)", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"(?<![xX][0-9a-fA-F])[0-9],[0-9]")
_PLACEHOLDER = re.compile(r"[A-Za-z_]\w*+|\.\.\.|\u2026")
_CR_OUTSIDE_TEXT = re.compile(r"""["'] ?>[ >.]{0,9}\r|\r[ \t]*+<[LA][ \[]""")
_SAY_WHICH = 'say which with binary="hex" or binary="decimal", or write 0x before hex digits'
_TWO_READINGS = (
    "this text can be read in two ways, since its count also fits a later quote: "
    "give its true length or no count, and write a quote inside it as 0x22 or 0x27"
)


class Refusal(Exception):
    """What is wrong, and at which character. Finding the line takes time, so that is left to the caller."""

    def __init__(self, problem: str, at: int) -> None:
        self.problem, self.at = problem, at


class HexFound(Exception):
    """A bare binary value has a hex letter, so the whole text must be read again as hex."""


def check_binary(binary: object) -> None:
    if binary not in (None, "hex", "decimal"):
        raise DataError(f'binary= is "hex", "decimal" or None, not {binary!r}')


def warn_of_doubt(line: int, digits: str) -> None:
    logging.getLogger("gemhost").warning(
        "line %d: the binary value %s is read as decimal (0x%02X), but some programs mean hex (0x%s). "
        'Say which with binary="hex" or binary="decimal", or write 0x before hex digits.',
        *(line, digits, int(digits), digits),
    )


class ItemParser:
    """Raises `Refusal`, and `HexFound` if `binary` is None."""

    def __init__(self, text: str, is_legacy: bool, codec: TextCodec, binary: Binary | None) -> None:
        self.text = text
        self.at = 0
        self.doubt: tuple[int, str] | None = None  # the first binary value that may have been meant as hex
        self.saw_hex = self.saw_decimal = False  # bare binary values that can be nothing else
        self.is_base_unsure = False  # then one that can be either is refused
        self._is_legacy = is_legacy
        self._codec = codec
        self._binary = binary
        self._room = MAX_ITEMS
        self._allowance = LOOKS * len(text)
        self._skimming = False  # through a message that nobody wants: its values and counts may be wrong
        self._rivals: list[tuple[int, int]] = []  # texts short of their count, and where that would end

    # What a subclass decides

    def _charsets(self, kind: type[Item]) -> tuple[str | None, ...]:
        """What a text's count may count: the bytes of a charset, or for None characters."""
        return (self._codec.name if kind is A else None,)

    def _fills(self, kind: type[Item], data: bytes, size: int) -> bool:
        return len(data) == size or (kind is W and len(W(data).value) == size)

    def _excuses(self, kind: type[Item], data: bytes, size: int) -> bool:
        """Whether quoted text that does not fill its count is still right."""
        return False

    def _may_follow_a_body(self) -> bool:
        return True

    def _write(self, kind: type[Item], text: str) -> bytes:
        if kind is W:
            return write_wide(text)
        return self._codec.write(text) if kind is A else write_jis8(text)

    # Tokens

    def peek(self) -> str:
        """Skip blanks and comments; give the next character, or "" at the end."""
        char = self.text[self.at : self.at + 1]
        if char.isalnum() or char in "<>[":  # most calls, and the end of the text
            return char
        if char == " " and ((char := self.text[self.at + 1 : self.at + 2]).isalnum() or char in "<>["):
            self.at += 1
            return char
        gap = _match_gap(self.text, self.at)
        self.at = gap.end() if gap else self.at
        return self.text[self.at : self.at + 1]

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        found = pattern.match(self.text, self.at)
        if found:
            self.at = found.end()
        return found

    def _placeholder(self, word: str, hint: str = "") -> str:
        return f"{word[:40]!r} is a placeholder: put a real value in its place{hint}"

    def expected(self, what: str) -> NoReturn:
        self.peek()
        ahead = self.text[self.at : self.at + 20]
        if ahead.startswith(("...", "\u2026")):
            raise Refusal(self._placeholder("..."), self.at)
        if ahead.startswith("/*"):
            raise Refusal("this comment is never closed with */", self.at)
        found = repr(ahead.splitlines()[0]) if ahead else "the end of the text"
        raise Refusal(f"expected {what}, found {found}", self.at)

    # Items

    def body(self) -> Item:
        if self.peek() != "<":
            self.expected("an item such as <U4 1>")
        self._room, self._rivals = MAX_ITEMS, []
        if len(self.text) - self.at > min(2 * MAX_ITEMS, SHORTEST_TOO_LONG):
            self._check_limits()
        item = self._item(0)
        if self._rivals and not self._skimming:
            raise Refusal(_TWO_READINGS, self._rivals[0][0])
        return item

    def _check_limits(self) -> None:
        if excess := find_excess(self.text, self.at, MAX_ITEMS, self._codec, self._pass_text):
            raise Refusal(*excess)

    def _item(self, depth: int) -> Item:
        start = self.at
        self._room -= 1
        if self._room < 0:
            raise Refusal(f"the message has more than {MAX_ITEMS:,} items", start)
        self.at += 1
        kind, size = self._format()
        # Programs that put the count after a comma name their items, before or after the value: [CEID].
        has_name, bare = size is not None, self._bare_text(kind, size)
        count = None if has_name and (self.take(_ITEM_NAME) or bare) else self.take(COUNT)
        if self.peek() == "[":
            raise Refusal("a count is a number, [2], or a range, [0..40], and no placeholder", self.at)
        least, most = (int(count[1]), int(count[2] or count[1])) if count and count[1] else (size, size)
        size = None if count and count[2] else least
        try:
            if kind is L:
                item: Item = self._list(depth, start, size is not None)
            elif bare:
                item = kind._from_bytes(self._write(kind, bare))
            elif size is not None and issubclass(kind, Text) and self.peek() in QUOTES:
                data, is_right = self._counted(kind, size, depth)
                item, least = kind._from_bytes(data), None if is_right else least
            else:
                item = kind._from_bytes(self._contents(kind))
        except DataError as error:
            raise Refusal(str(error), start) from None
        if self.peek() != ">" and not (has_name and self.take(_ITEM_NAME) and self.peek() == ">"):
            self.expected(f"'>' to close the {kind.__name__}")
        self.at += 1
        if least is not None and len(item) != size and not self._skimming:
            sizes = (len(item), len(item.value)) if kind is W else (len(item),)
            if not any(least <= each <= (most or 0) for each in sizes):
                written = "".join(count[0].split()) if count else f"the {size} after the comma"
                problem = f"the count is {written}, but the {kind.__name__} holds {sizes[-1]}"
                raise Refusal(problem, count.start() if count else start)
        if isinstance(item, A):
            item._codec = self._codec
        return item

    def _format(self) -> tuple[type[Item], int | None]:
        """Read the format, and the count if that follows it after a comma."""
        name = self.take(FORMAT) or self.expected("a format such as L, A or U4")
        kind = NAMES.get(name[1].upper())
        if kind is None:
            known = ", ".join(kind.__name__ for kind in FORMATS.values())
            problem = f"{name[1][:40]!r} is a placeholder or a typo, not a format ({known})"
            raise Refusal(problem, name.start())
        return kind, int(name[2]) if name[2] else None

    def _bare_text(self, kind: type[Item], size: int | None) -> str:
        """Read a text that has no quotes, if it fills the space between count and name: `<A,2 GO [RCMD]>`."""
        if not (size and kind is A and _NAME_AND_END.match(self.text, end := self.at + 1 + size)):
            return ""
        text = self.text[self.at + 1 : end]
        if self.text[self.at] != " " or text[0] in QUOTES or not text.isprintable():
            return ""
        self.at = end
        return text

    def _list(self, depth: int, start: int, is_counted: bool) -> L:
        if depth == MAX_DEPTH:
            raise Refusal(f"lists are nested more than {MAX_DEPTH} deep", start)
        items = []
        earlier = len(self._rivals)
        while self.peek() == "<":
            items.append(self._item(depth + 1))
        if len(self._rivals) > earlier:
            # A rival reading that ends in this list would take items from it, which a count rules out.
            inside = [begin for begin, end in self._rivals[earlier:] if end < self.at]
            if inside and not is_counted and not self._skimming:
                raise Refusal(_TWO_READINGS, inside[0])
            self._rivals[earlier:] = [rival for rival in self._rivals[earlier:] if rival[1] >= self.at]
        return L(*items)

    # Text with a count

    def _counted(self, kind: type[Item], size: int, depth: int) -> tuple[bytes, bool]:
        """The text that opens here, and whether `size` is right for it."""
        start, data, failure = self.at, b"", None
        try:
            data = self._contents(kind)
            if self.peek() != ">":
                self.expected(f"'>' to close the {kind.__name__}")
            if self._fills(kind, data, size):
                return data, True
        except Refusal as refusal:
            failure = refusal
        stop = self.at
        self._spend((len(self.text) if self.text.startswith("/*", stop) else stop) - start, start)
        others = self._readings(kind, start, size)
        is_excused = not failure and self._is_spaced(start, stop) and self._excuses(kind, data, size)
        if not others:
            if failure:
                self._pass_miscounted(start, size, failure)
            return data, is_excused
        (end, content), *more = others.items()
        if more or (is_excused and end <= stop):
            raise Refusal(_TWO_READINGS, start)
        if is_excused and self._goes_on(stop + 1, depth):
            self._rivals.append((start, end))
            return data, True
        self.at = end
        if "\r" in content and self._ends_lines_with_cr:
            content = content.replace("\r", "\n")
        return self._write(kind, content), True

    @functools.cached_property
    def _ends_lines_with_cr(self) -> bool:
        return "\n" not in self.text and bool(_CR_OUTSIDE_TEXT.search(self.text))

    def _pass_miscounted(self, start: int, size: int, failure: Refusal) -> None:
        """Skim a text that neither its quotes nor its count delimit, or else say what is wrong with it."""
        self._spend(min(size, len(self.text) - start), start)
        end = nearest_end(self.text, start, size)
        if end is None:
            raise failure
        content = self.text[start + 1 : end]
        why = miscount(content, size)
        if not self._skimming:
            raise Refusal(why, start) if why else failure
        # A text that was never closed runs on into the next message, which must not be passed over.
        if not why and (header := HEADER.search(self.text, start + 1, end)):
            end = nearest_end(self.text, start, size, header.start())
            if end is None:
                raise failure
        self.at = end + 1

    def _readings(self, kind: type[Item], start: int, size: int) -> dict[int, str]:
        if size > 4 * (len(self.text) - start) or self.text[start : start + 1] not in ('"', "'"):
            return {}
        self._spend(min(size, len(self.text) - start), start)
        return readings(self.text, start, size, self._charsets(kind))

    def _spend(self, characters: int, at: int) -> None:
        if characters > SHORT_LOOK:
            self._allowance -= characters
            if self._allowance < 0:
                raise Refusal("too many texts have a large count that is not their length", at)

    def _is_spaced(self, start: int, stop: int) -> bool:
        """In `"a "5" b"` the inner quotes are part of the text, though it reads as two texts and a byte."""
        pieces = STRING.sub("\0", self.text[start:stop])
        return not re.search(rf"\0[^{BLANKS}*/#]|[^{BLANKS}]\0", pieces)

    def _goes_on(self, at: int, depth: int) -> bool:
        """Whether what stands at `at` can follow an item."""
        back, self.at = self.at, at
        try:
            return self.peek() in ("<", ">") if depth else self._may_follow_a_body()
        finally:
            reached, self.at = self.at, back
            self._spend((len(self.text) if self.text.startswith("/*", reached) else reached) - at, at)

    def _pass_text(self, at: int) -> int | None:
        opening = _OPENING.match(self.text, at)
        kind = NAMES.get(opening[1].upper()) if opening else None
        if not (opening and kind and issubclass(kind, Text) and opening[2] and not opening[3]):
            return None
        gap = _match_gap(self.text, opening.end())
        return min(self._readings(kind, gap.end() if gap else at, int(opening[2])), default=None)

    # Values

    def _contents(self, kind: type[Item]) -> bytes:
        data = bytearray()
        doubt, could_be_hex = None, True
        while char := self.peek():
            start = self.at
            try:
                if char in QUOTES:
                    data += self._quoted(kind, first=not data)
                elif found := _WORD.match(self.text, start):
                    word, self.at = found[0], found.end()
                    if _COMMA_IN_NUMBER.match(self.text, self.at - 1):
                        raise DataError(
                            "a comma between digits is ambiguous: write 1000, 1.5, or 1, 5 for two"
                        )
                    if issubclass(kind, Text) and not data and word.isdecimal():
                        raise DataError("text goes in quotes, and a byte of it is written 0xNN")
                    data += self._value(kind, word, first=not data)
                    if kind is B and word.isdecimal() and data[-1:] > b"\x09":
                        doubt, could_be_hex = doubt or (start, word), could_be_hex and len(word) == 2
                else:
                    break
            except DataError as error:
                if not self._skimming or (char in QUOTES and self.at == start):
                    raise Refusal(str(error), start) from None
        if doubt and could_be_hex and not (self._binary or self._skimming):
            self.doubt = self.doubt or doubt
        return bytes(data)

    def _quoted(self, kind: type[Item], *, first: bool) -> bytes:
        if not issubclass(kind, Text):
            raise DataError(f"{kind.__name__} holds numbers, not quoted text")
        found = self.take(STRING)
        if found is None:
            raise DataError("this text has no closing quote on its line, and no count that finds its end")
        data = self._write(kind, found[found.lastindex or 0])
        return data.removeprefix(UCS2_MARK) if kind is W and not first else data

    def _value(self, kind: type[Item], word: str, *, first: bool) -> bytes:
        if kind is BOOLEAN and word.upper() in _TRUTH:
            return bytes([_TRUTH[word.upper()]])
        numeric = kind if issubclass(kind, Numbers) and kind is not BOOLEAN else None
        if numeric and not issubclass(numeric, Integers):
            if (bits := _NAN_BITS.fullmatch(word)) and len(bits[1]) == 2 * numeric._width:
                return bytes.fromhex(bits[1])
            if found := _FLOAT.fullmatch(word):
                if math.isinf(float(word)) and not found[1]:
                    raise DataError(f"{word[:40]} is beyond the range of {kind.__name__}")
                return numeric._pack((float(word),))
        # Text that opens with bare letters, <A AB>, is unquoted text and no byte.
        if not numeric and _BARE_BYTE.fullmatch(word) and not (first and issubclass(kind, Text)):
            if self._binary == "hex":
                return self._hex_byte(kind, word)
            if kind is B and not word.isdecimal():
                if self._binary is None:
                    raise HexFound
                raise DataError(f'{word!r} is hex, and binary="decimal" was asked for')
        if found := _INTEGER.fullmatch(word):
            if not numeric and not found[1] and self._binary == "hex":
                self.saw_decimal |= kind is B and word.isdecimal() and int(word) <= 0xFF
                raise DataError(
                    f"{word[:40]!r} is no byte in hex, as this text's binary values are read: {_SAY_WHICH}"
                )
            number = int(word, 16 if found[1] else 10)
            return numeric._pack((number,)) if numeric else bytes(B(number))
        if _PLACEHOLDER.fullmatch(word):
            raise DataError(self._placeholder(word, " (text goes in quotes, and hexadecimal after 0x)"))
        raise DataError(f"{word[:40]!r} is not a value for {kind.__name__}")

    def _hex_byte(self, kind: type[Item], word: str) -> bytes:
        if not word.isdecimal():
            # The b of <B b> may be a placeholder, which is no error in a message that is skimmed.
            self.saw_hex |= kind is B and (len(word) == 2 or not self._skimming)
        elif self.is_base_unsure and int(word) > 9:
            raise DataError(
                f"{word} may be hex or decimal, and the text's other binary values do not settle it: "
                + _SAY_WHICH
            )
        return bytes([int(word, 16)])
