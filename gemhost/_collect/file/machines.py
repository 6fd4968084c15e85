"""The tables `[machines.NAME]`."""

import math
import zoneinfo
from collections.abc import Mapping
from typing import Any

import attrs

import gemhost

from ... import _profiles
from ..._link.address import Address, parse_url
from ..._link.settings import Settings
from ...errors import DataError
from ...secs2._text import TextCodec
from ..section import Section, suggestion
from ..settings import MachineSettings, Part
from .plans import compare

_KEYS = (
    *("url", "plan", "profile", "device_id", "establish", "online", "spool"),
    *("clock", "timers", "encoding", "max_message_size"),
)
_HINTS = {
    "name": "the table's name is the machine's",
    "wait": "a collector never waits for a machine",
    "reconnect": "a collector always connects again",
    **dict.fromkeys(["journal", "metrics", "keep_days", "max_bytes"], "it belongs at the top of the file"),
    **dict.fromkeys(["events", "alarms", "traces"], "it belongs in a table [plans.NAME]"),
    **dict.fromkeys(["host", "port", "address"], 'it belongs in the url, as in "hsms://10.0.0.5:5000"'),
}
_TIMERS = [field.name for field in attrs.fields(gemhost.Timers)]


class Machines:
    """Reads them in turn. Machines share their profiles, which are loaded once."""

    def __init__(self, plans: Mapping[str, tuple[Part, ...]]) -> None:
        self._plans = plans
        self._profiles: dict[object, gemhost.Profile | None] = {}
        self._compared: set[tuple[str, int]] = set()
        self._users: dict[object, str] = {}

    def read(self, name: str, machine: Section) -> MachineSettings | None:
        machine.allow(_KEYS, needed=["url", "plan"], hints=_HINTS)
        url, plan, options = machine.text("url"), machine.choice("plan", self._plans), _options(machine)
        if url is not None:
            with machine.checking("url"):
                if "@" in url and not url.startswith("secs1:"):  # and what comes before it is not shown
                    raise DataError('it takes an address with no login, such as "hsms://10.0.0.5:5000"')
                self._claim(parse_url(url), options.get("device_id", 0), name)
        profile = self._profile(machine, url or "", options.get("encoding"))
        if url is None or plan is None or profile is None:
            return None
        if (plan, id(profile)) not in self._compared:
            self._compared.add((plan, id(profile)))
            compare(self._plans[plan], profile, machine.reading)
        return MachineSettings(name, url, self._plans[plan], {**options, "profile": profile})

    def _claim(self, address: Address, device_id: int, name: str) -> None:
        """A gateway may serve several devices at one address."""
        if address.scheme == "sim" or address.port == 0:
            return
        place = str(address), device_id if address.scheme == "hsms" else None
        if (user := self._users.setdefault(place, name)) != name:
            raise DataError(f"{user!r} has this address too, and equipment takes only one host")

    def _profile(self, machine: Section, url: str, encoding: str | None) -> gemhost.Profile | None:
        given, folder = machine.table.get("profile", _profiles.usual_for(url)), machine.reading.folder
        if (key := (repr(given), encoding)) not in self._profiles:
            self._profiles[key] = None
            with machine.checking("profile"):
                if type(given) is list and given and all(type(each) is str for each in given):
                    paths = [folder / machine.expanded(each) for each in given]
                    self._profiles[key] = gemhost.Profile.load(*paths, encoding=encoding)
                elif type(given) is str:
                    self._profiles[key] = _profiles.named(machine.expanded(given), folder, encoding)
                else:
                    raise DataError("it takes a name or a file in quotes, or a list of files")
        return self._profiles[key]


def _options(machine: Section) -> dict[str, Any]:
    options: dict[str, Any] = {
        "establish": machine.choice("establish", ["auto", "S1F13", "S1F65", "S1F1"]),
        "online": machine.get("online", bool),
        "spool": machine.get("spool", bool) is not False,
        "timers": _timers(machine.section("timers")),
    }
    for key in ("device_id", "max_message_size"):
        if (number := machine.get(key, int)) is not None:
            with machine.checking(key):
                attrs.evolve(Settings(), **{key: number})  # type: ignore[arg-type]
                options[key] = number
    if (encoding := machine.text("encoding")) is not None:
        with machine.checking("encoding"):
            TextCodec(encoding)
            options["encoding"] = encoding
    return {key: value for key, value in options.items() if value is not None} | _clock(machine)


def _timers(section: Section) -> gemhost.Timers:
    section.allow(_TIMERS)
    timers = gemhost.Timers()
    for key in _TIMERS:
        if (seconds := section.get(key, float)) is not None:
            with section.checking(key):
                if seconds == math.inf and key != "linktest":
                    raise DataError("it takes a number of seconds")
                timers = attrs.evolve(timers, **{key: seconds})
    return timers


def _clock(machine: Section) -> dict[str, Any]:
    if machine.table.get("clock") is False:
        return {"clock": None}
    if (zone := machine.text("clock")) is None or zone == "local":
        return {}
    try:
        return {"clock": zoneinfo.ZoneInfo(zone)}
    except (LookupError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        near = suggestion(zone, ["local", *zones]) if zones else "install the package tzdata"
        hint = near if not near.startswith("choose") else 'such as "Europe/Berlin"'
        machine.mistake("clock", f'it takes "local", false, or a time zone, not {zone!r:.60}; {hint}')
        return {}
