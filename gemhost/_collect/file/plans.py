"""The tables `[plans.NAME]`, and whether a plan suits a profile."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

import attrs

import gemhost

from ..._gem.name_table import NameTable, profile_table
from ..._gem.profile import Id
from ..._gem.times import period_hundredths
from ..._gem.wire_ids import IdFormat, IdFormats
from ...errors import DataError, GemError
from ..section import Reading, Section
from ..settings import Alarms, Events, Part, Trace

_TYPO = 0.8  # how like a name of the profile another must be to count as a slip


def plan_in(plan: Section) -> tuple[Part, ...]:
    plan.allow(["events", "alarms", "traces"])
    if not plan.table:
        plan.warn("", "it is empty, so only what is enabled on the machine already is collected")
    traces = filter(None, map(_trace, plan.listed("traces")))
    return (*_events(plan), *_alarms(plan), *traces)


def _ids(section: Section, given: list[Any]) -> tuple[Id, ...]:
    ids = [section.expanded(each) if type(each) is str else each for each in given]
    for each in ids:
        if type(each) is not int and not (type(each) is str and each.strip()):
            raise DataError(f"each ID is a whole number or a name in quotes, not {each!r:.60}")
    return tuple(dict.fromkeys(ids))


def _events(plan: Section) -> Iterator[Events]:
    if type(plan.table.get("events", {})) is not dict:
        plan.mistake(
            "events", 'it takes a table of events and their variables: { Done = ["Barcode"], 7 = [] }'
        )
        return
    events = plan.section("events")
    for key, variables in events.table.items():
        with events.checking(key):
            if type(variables) is not list:
                hint = "; put a name with dots in quotes" * (type(variables) is dict)
                raise DataError(
                    f'it takes a list of variables, such as ["Barcode", 12], or [] for none{hint}'
                )
            (ceid,) = _ids(events, [key])
            yield Events(events.place_of(key), ceid, _ids(events, variables))


def _alarms(plan: Section) -> Iterator[Alarms]:
    wanted = plan.table.get("alarms", False)
    with plan.checking("alarms"):
        if type(wanted) not in (bool, list) or wanted in (["all"], ["*"]):
            raise DataError("it takes true for all, false, or a list of alarms")
        if wanted:
            yield Alarms(plan.place_of("alarms"), () if wanted is True else _ids(plan, wanted))


def _trace(trace: Section) -> Trace | None:
    trace.allow(["variables", "period", "group"], needed=["variables", "period"])
    given, period, group = trace.get("variables", list), trace.get("period", float), trace.get("group", int)
    variables: tuple[Id, ...] = ()
    with trace.checking("variables"):
        if given == []:
            raise DataError("a trace needs at least one variable")
        variables = _ids(trace, given or [])
    if period is not None:
        with trace.checking("period"):
            period_hundredths(period)
    if group is not None and not 0 < group < 65_536:
        trace.mistake("group", "it takes the number of samples in a message, from 1 to 65,535")
    return Trace(trace.place_of(""), variables, period, group or 1) if variables and period else None


def _wanted(part: Part) -> Iterator[tuple[str, Id]]:
    if isinstance(part, Alarms):
        yield from (("alarms", each) for each in part.alids)
        return
    if isinstance(part, Events):
        yield "events", part.ceid
    yield from (("variables", each) for each in part.variables)


def _with_numbers(part: Part, ids: IdFormats) -> Part:
    """Digits are a number, unless the equipment's IDs are text."""

    def own(given: Id, form: IdFormat) -> Id:
        return int(given) if not form.is_text and re.fullmatch(r"[0-9]{1,20}", str(given)) else given

    if isinstance(part, Alarms):
        return attrs.evolve(part, alids=tuple(own(each, ids.alid) for each in part.alids))
    variables = tuple(own(each, ids.vid) for each in part.variables)
    if isinstance(part, Events):
        return attrs.evolve(part, ceid=own(part.ceid, ids.ceid), variables=variables)
    return attrs.evolve(part, variables=variables)


def fitted(plan: tuple[Part, ...], profile: gemhost.Profile, reading: Reading) -> tuple[Part, ...]:
    """The equipment may list a name that the profile lacks, so only a near miss is a mistake."""
    ids = IdFormats(profile)
    plan = tuple(_with_numbers(part, ids) for part in plan)
    forms = {"events": ids.ceid, "variables": ids.vid, "alarms": ids.alid}
    tables = {field: profile_table(profile, field) for field in forms}
    for part in plan:
        for field, given in _wanted(part):
            table, form = tables[field], forms[field]
            try:
                if isinstance(given, int):
                    form.item(given)
                elif table.by_id and table.find(given) is None and not (form.is_text or given.isdecimal()):
                    shown = "***" if given in reading.secrets else repr(given)
                    _lacks(part, f"the profile has no {field[:-1]} named {shown}", given, table, reading)
            except GemError as error:
                reading.mistakes.append(f"{part.key}: {error}")
    return plan


def _lacks(part: Part, text: str, name: str, table: NameTable, reading: Reading) -> None:
    spellings = table.spellings()
    if near := difflib.get_close_matches(name.casefold(), spellings, 1, _TYPO):
        raise DataError(
            f"{text}; did you mean {spellings[near[0]]!r}? If not, give its number, or add it to the profile"
        )
    reading.warnings.append(f"{part.key}: {text}, so the machine will be asked for it")
