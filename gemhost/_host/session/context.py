"""What stays the same for a host from one link to the next."""

import itertools
from datetime import datetime, tzinfo

from ..._gem.profile import Profile
from ..._gem.wire_ids import IdFormats
from ..._link.frame import Frame
from ..._link.settings import Settings
from ..._support import machine_log
from ...errors import DataError
from ...secs2 import A, Item, Message
from ...secs2._text import EquipmentCodec
from .errands import Errands


class Context:
    def __init__(
        self,
        url: str,
        name: str | None,
        settings: Settings,
        profile: Profile,
        encoding: str | None,
        clock: str | tzinfo | None,
    ) -> None:
        if not isinstance(profile, Profile):
            raise DataError(f"profile is a gemhost.Profile, such as siplace.PROFILE, not {profile!r:.80}")
        if name is not None and not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise DataError(f'name is one line of text, such as "line1", not {name!r:.60}')
        if not isinstance(clock, tzinfo | None) and clock != "local":
            raise DataError(
                f'clock is "local", None, or a tzinfo such as ZoneInfo("Europe/Berlin"), not {clock!r:.60}'
            )
        self._given_name = name
        self.locate(url)
        self.settings = settings
        self.timers = settings.timers
        self.profile = profile
        self.codec = EquipmentCodec(encoding, self._warn_of_latin_1, strips=profile.strip_text)
        self.ids = IdFormats(profile, self.codec)
        self.has_journal = False
        self.tells_time = clock is not None
        self.zone = clock if isinstance(clock, tzinfo) else None
        self.errands = Errands()
        self.events = self.alarms = self.samples = self.unclaimed = self.lost = self.reconnects = 0
        self.last_record_at: datetime | None = None
        self.problems: dict[object, str] = {}  # by whatever has found each
        self.ignores: dict[tuple[object, ...], bool] = {}  # by form of message, where that has been seen
        self.links_lost_asking = 0  # in a row, while the host looked for the variable EventsEnabled
        # An alarm and an event, by stream: they show the formats of IDs.
        self.specimens: dict[int, Frame | Message] = {}
        self.understood: set[str] = set()  # the messages whose IDs it has taken
        self.has_s1f1 = True  # unless it has aborted that while it was on-line
        self._dataids = itertools.count()

    def locate(self, url: str) -> None:
        """A passive host learns its port only once it listens."""
        self.url, self.name = url, self._given_name or url
        self.log = machine_log("gemhost", self.name)

    def text(self, text: str) -> A:
        if not isinstance(text, str):
            raise DataError(f"expected text, not {text!r:.60}")
        return A(self.codec.write(text))

    def next_dataid(self) -> Item:
        return self.ids.dataid.item(next(self._dataids) % self.ids.dataid.highest + 1)

    def _warn_of_latin_1(self, data: bytes) -> None:
        self.codec.on_fallback = None
        self.log.warning(
            "%s sends text that is not %s, such as %r; it is read as Latin-1. "
            'If that is wrong, connect with encoding="gbk", "shift_jis" or whichever it is',
            self.name,
            self.codec.name,
            data[:40],
        )
