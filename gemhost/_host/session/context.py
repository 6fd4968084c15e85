"""What stays the same for a host from one link to the next."""

import itertools
import logging
from datetime import datetime

from ..._gem import times
from ..._gem.profile import IdFormats, Profile
from ..._link.settings import Settings
from ...errors import DataError
from ...secs2 import A, Item
from ...secs2._text import TextCodec

log = logging.getLogger("gemhost")


class Context:
    def __init__(self, name: str, settings: Settings, profile: Profile, encoding: str | None) -> None:
        if not isinstance(profile, Profile):
            raise DataError(f"profile is a gemhost.Profile, such as siplace.PROFILE, not {profile!r:.80}")
        self.name = name
        self.settings = settings
        self.timers = settings.timers
        self.profile = profile
        self.ids = IdFormats(profile)
        self.codec = TextCodec(encoding, self._warn_of_latin_1)
        self.clock_digits = profile.clock_digits
        self.events = self.alarms = self.samples = self.unclaimed = self.lost = self.reconnects = 0
        self.ignores: dict[object, bool] = {}  # by form of message, where that has been seen
        self.has_s1f1 = True  # unless it has aborted that while it was on-line
        self._dataids = itertools.count()

    def text(self, text: str) -> A:
        if not isinstance(text, str):
            raise DataError(f"expected text, not {text!r:.60}")
        return A(self.codec.write(text))

    def time_item(self, when: datetime | None = None) -> A:
        return A(times.format_time(when or datetime.now(), self.clock_digits or 12))

    def next_dataid(self) -> Item:
        return self.ids.dataid.item(next(self._dataids) % self.ids.dataid.highest + 1)

    def _warn_of_latin_1(self, data: bytes) -> None:
        self.codec.on_fallback = None
        log.warning(
            "%s sends text that is not %s, such as %r; it is read as Latin-1. "
            'If that is wrong, connect with encoding="gbk", "shift_jis" or whichever it is',
            self.name,
            self.codec.name,
            data[:40],
        )
