"""The tables `[machines.NAME]`."""

import math
import os
import re
import zoneinfo
from collections.abc import Mapping
from typing import Any

import attrs

import gemhost

from ... import _profiles
from ..._link.address import is_ip_address, parse_url
from ..._link.settings import Settings
from ..._support import import_extra
from ...errors import DataError
from ...secs2._text import TextCodec
from ..section import Section, nearest
from ..settings import MachineSettings, Part
from .plans import fitted

_KEYS = (
    *("url", "plan", "profile", "device_id", "establish", "online", "spool"),
    *("clock", "timers", "encoding", "max_message_size"),
)
_TIMERS = [field.name for field in attrs.fields(gemhost.Timers)]
_HINTS = {
    "name": "the table's name is the machine's",
    "wait": "a collector never waits for a machine",
    "reconnect": "a collector always connects again",
    **{timer: f"it belongs in timers, as in timers = {{ {timer} = 30 }}" for timer in _TIMERS},
    **dict.fromkeys(["events", "alarms", "traces"], "it belongs in a table [plans.NAME]"),
    **dict.fromkeys(["host", "port", "address"], 'it belongs in the url, as in "hsms://10.0.0.5:5000"'),
}
_LONGEST_TIMER = 1e9


def is_bad_ip_address(host: str) -> bool:
    """Such as 10.0.0.5.5000, which would pass for a name."""
    return bool(re.fullmatch(r"[0-9]+(\.[0-9]*)+", host)) and not is_ip_address(host)


class Machines:
    """Reads them in turn. Machines share their profiles, which are loaded once."""

    def __init__(self, plans: Mapping[str, tuple[Part, ...]]) -> None:
        self._plans = plans
        self._profiles: dict[object, gemhost.Profile | None] = {}
        self._fitted: dict[tuple[str, int], tuple[Part, ...]] = {}

    def read(self, name: str, machine: Section) -> MachineSettings | None:
        machine.allow(_KEYS, needed=["url", "plan"], hints=_HINTS)
        url, plan, options = machine.text("url"), machine.choice("plan", self._plans), _options(machine)
        if url is not None:
            with machine.checking("url"):
                _check_url(machine, options.get("device_id", 0))
        profile = self._profile(machine, url or "", options.get("encoding"))
        if url is None or plan is None or profile is None:
            return None
        if (key := (plan, id(profile))) not in self._fitted:
            self._fitted[key] = fitted(self._plans[plan], profile, machine.reading)
        return MachineSettings(name, url, self._fitted[key], {**options, "profile": profile})

    def _profile(self, machine: Section, url: str, encoding: str | None) -> gemhost.Profile | None:
        given, folder = machine.table.get("profile", _profiles.usual_for(url)), machine.reading.folder
        if (key := (repr(given), encoding)) not in self._profiles:
            self._profiles[key] = None
            with machine.checking("profile"):
                if type(given) is list and given and all(type(each) is str for each in given):
                    paths = [folder / os.path.expanduser(machine.expanded(each)) for each in given]
                    self._profiles[key] = gemhost.Profile.load(*paths, encoding=encoding)
                elif type(given) is str:
                    self._profiles[key] = _profiles.named(
                        os.path.expanduser(machine.expanded(given)), folder, encoding
                    )
                else:
                    raise DataError("it takes a name or a file in quotes, or a list of files")
        return self._profiles[key]


def _check_url(machine: Section, device_id: int) -> None:
    url = machine.expanded(machine.table["url"])
    if "@" in url and not url.startswith("secs1:"):  # and what comes before it is not shown
        raise DataError('it takes an address with no login, such as "hsms://10.0.0.5:5000"')
    address = parse_url(url)
    if is_bad_ip_address(address.host) or (address.port == 0 and address.scheme != "hsms+passive"):
        raise DataError(f'{address} has no valid address and port; they look like "hsms://10.0.0.5:5000"')
    if address.scheme == "secs1":
        import_extra("serial", "serial")
    if address.scheme != "sim" and address.port != 0:  # a gateway may serve several devices at one address
        place = str(address), device_id if address.scheme == "hsms" else None
        machine.claim("url", place, "has this address too, and equipment takes only one host")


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
                if seconds > _LONGEST_TIMER and (key, seconds) != ("linktest", math.inf):
                    raise DataError("it takes a number of seconds, and this is decades")
                timers = attrs.evolve(timers, **{key: seconds})
    return timers


def _clock(machine: Section) -> dict[str, Any]:
    if type(tells := machine.table.get("clock")) is bool:
        return {} if tells else {"clock": None}
    if (zone := machine.text("clock")) is None or zone == "local":
        return {}
    try:
        return {"clock": zoneinfo.ZoneInfo(zone)}
    except (LookupError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        near = nearest(zone, ["local", *zones])
        hint = f"did you mean {near!r}?" if near else 'such as "Europe/Berlin"'
        hint = hint if zones else "install the package tzdata"
        machine.mistake("clock", f'it takes "local", false, or a time zone, not {zone!r:.60}; {hint}')
        return {}
