"""IDs as items on the wire, and the IDs that a host derives for what it defines."""

import zlib
from collections.abc import Iterator

from ..errors import DataError
from ..secs2 import U4, A, Item
from ..secs2._items import Integers
from ..secs2._text import DEFAULT_CODEC, TextCodec
from .profile import Id, Profile

_FACTORY_IDS = 1000  # equipment ships with reports of its own below this
_USUAL_CHOICES = 16  # no host has to go further down the list of derived IDs, short of a crowded U1


class IdFormat:
    """One kind of ID on the wire."""

    def __init__(self, profile: Profile, kind: str, codec: TextCodec = DEFAULT_CODEC) -> None:
        self.kind = kind
        self._codec = codec
        self._use(profile.id_formats.get(kind, U4 if kind == "COUNT" else profile.id_format))
        self.is_text = self.form is A  # to users. An adopted format changes only what is on the wire.
        self.is_guess = profile.id_format is U4 and kind not in profile.id_formats
        self.proven = self.form  # what to go back to after a trial of others
        self._has_adopted = False

    def adopt(self, form: type[Item]) -> None:
        if self.is_guess:
            self._has_adopted = form is not U4
            self._use(form)

    def _use(self, form: type[Item]) -> None:
        self.form = form
        # Equipment may keep an unsigned number in a signed variable.
        self.highest = min(self.form._range()[1], 2**31 - 1) if issubclass(self.form, Integers) else 2**31 - 1
        self._lowest = _FACTORY_IDS if self.highest > _FACTORY_IDS else self.highest // 2 + 1
        self._span = self.highest - self._lowest + 1
        self.is_wide = self.highest > 2**30  # then no two contents derive the same ID by chance

    def item(self, identifier: Id) -> Item:
        if self.form is A or isinstance(identifier, str):
            return A(self._codec.write(identifier) if isinstance(identifier, str) else str(identifier))
        try:
            return self.form(identifier)
        except DataError as error:
            if self._has_adopted:  # equipment that sends each number in its smallest format shows too little
                return U4(identifier)
            raise DataError(f"{self.kind} does not fit the profile's ID format: {error}") from None

    def array(self, identifiers: list[Id]) -> Item | None:
        """The IDs as one item, if they can be."""
        items = [*map(self.item, identifiers)]
        if self.form is A or any(type(item) is not self.form for item in items):
            return None
        return self.form._from_bytes(b"".join(map(bytes, items)))

    def read(self, value: object) -> Id:
        """An ID that came in any integer or text format."""
        if type(value) is int:
            return str(value) if self.is_text else value
        if isinstance(value, str):
            number = not self.is_text and value.isascii() and value.isdecimal() and len(value) <= 20
            return int(value) if number and str(int(value)) == value else value
        if isinstance(value, bytes) and 1 <= len(value) <= 8:
            return self.read(int.from_bytes(value))
        raise DataError(f"{value!r:.60} is no {self.kind}")

    def derived(self, content: object) -> Iterator[Id]:
        """IDs that depend on nothing but `content`: the first choice, then those to use if it is taken.

        Definitions and spooled reports outlive the host, so this derivation must never change.
        """
        start = zlib.crc32(ascii(content).encode())
        for step in range(self._span):
            yield self.read(self._lowest + (start + step) % self._span)
        raise DataError(f"every {self.kind} that the profile's ID format allows is in use")

    def may_be_derived(self, identifier: Id) -> bool:
        text = str(identifier)
        return text.isdecimal() and len(text) <= 10 and self._lowest <= int(text) <= self.highest

    def rank(self, content: object, identifier: Id) -> int:
        """How many IDs `derived` gives before this one."""
        if not self.may_be_derived(identifier):
            return self._span
        return (int(identifier) - self._lowest - zlib.crc32(ascii(content).encode())) % self._span

    def is_derived(self, content: object, identifier: Id) -> bool:
        return self.rank(content, identifier) < _USUAL_CHOICES


class IdFormats:
    def __init__(self, profile: Profile, codec: TextCodec = DEFAULT_CODEC) -> None:
        self.vid = IdFormat(profile, "VID", codec)
        self.ceid = IdFormat(profile, "CEID", codec)
        self.rptid = IdFormat(profile, "RPTID", codec)
        self.alid = IdFormat(profile, "ALID", codec)
        self.dataid = IdFormat(profile, "DATAID", codec)
        self.trid = IdFormat(profile, "TRID", codec)
        self.count = IdFormat(profile, "COUNT", codec)
        self.has_numbers_for_events = not (self.ceid.is_text or self.rptid.is_text)
