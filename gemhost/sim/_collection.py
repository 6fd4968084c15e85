"""Answers about reports, events and traces. A request with one bad entry changes nothing."""

import re
from typing import Any

import trio

from .._gem import shapes
from .._gem.profile import Id
from ..errors import DataError
from ..secs2 import U4, B, Item, L, Message
from ..siplace import Constant
from ._answers import answers, plain
from ._machine import Machine, Trace

_MAX_TRACES = 4
_PERIOD = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])([0-9][0-9])?")


def _table(machine: Machine, body: Any, keys: str, values: str) -> list[tuple[Id, list[Id]]] | None:
    try:
        entries = [shapes.fields(entry, 2) for entry in shapes.listed(shapes.fields(plain(body), 2)[1])]
        return [
            (machine.id_in(keys, key), machine.ids_in(values, shapes.listed(ids))) for key, ids in entries
        ]
    except DataError:
        return None


@answers(2, 33)
def _define_reports(machine: Machine, body: Any) -> Item:
    if (table := _table(machine, body, "RPTID", "VID")) is None:
        return B(2)
    reports = dict(machine.reports) if table else {}
    deleted = set() if table else set(machine.reports)
    for rptid, vids in table:
        if not vids:
            reports.pop(rptid, None)
            deleted.add(rptid)
        elif rptid in reports:
            return B(3)
        elif not machine.variables.keys() >= set(vids):
            return B(4)
        else:
            reports[rptid] = vids
    machine.reports = reports
    kept = {
        ceid: [rptid for rptid in rptids if rptid not in deleted] for ceid, rptids in machine.links.items()
    }
    machine.links = {ceid: rptids for ceid, rptids in kept.items() if rptids}
    return B(0)


@answers(2, 35)
def _link_reports(machine: Machine, body: Any) -> Item:
    if (table := _table(machine, body, "CEID", "RPTID")) is None:
        return B(2)
    links = dict(machine.links)
    for ceid, rptids in table:
        if ceid not in machine.events:
            return B(4)
        if not rptids:
            links.pop(ceid, None)
        elif ceid in links and machine.relinking == "refuses":
            return B(3)
        elif not machine.reports.keys() >= set(rptids):
            return B(5)
        else:
            links[ceid] = [*links.get(ceid, ()), *rptids] if machine.relinking == "adds" else rptids
    machine.links = links
    machine.enabled -= {ceid for ceid, _ in table}  # linking leaves an event disabled
    return B(0)


@answers(2, 37)
def _switch_events(machine: Machine, body: Any) -> Item:
    on, chosen = shapes.fields(plain(body), 2)
    ceids = set(machine.ids_in("CEID", chosen) or machine.events)
    if not ceids <= machine.events.keys():
        return B(1)
    machine.enabled = machine.enabled | ceids if shapes.number(on) else machine.enabled - ceids
    return B(0)


answers(2, 39)(lambda machine, body: B(0))
answers(6, 15)(lambda machine, body: machine.event_body(machine.id_in("CEID", plain(body)), annotated=False))
answers(6, 17)(lambda machine, body: machine.event_body(machine.id_in("CEID", plain(body)), annotated=True))
answers(6, 19)(lambda machine, body: machine.report(machine.id_in("RPTID", plain(body)), annotated=False))
answers(6, 21)(lambda machine, body: machine.report(machine.id_in("RPTID", plain(body)), annotated=True))


@answers(2, 23)
def _start_trace(machine: Machine, body: Any) -> Item:
    trid, period, samples, group, chosen = shapes.fields(plain(body), 5)
    trid, vids = machine.id_in("TRID", trid), machine.ids_in("VID", chosen)
    samples, group = (int(machine.id_in("COUNT", count)) for count in (samples, group))
    found = _PERIOD.fullmatch(shapes.text(period))
    hours, minutes, seconds, hundredths = map(int, found.groups("0")) if found else (0, 0, 0, 0)
    trace = Trace(hours * 3600 + minutes * 60 + seconds + hundredths / 100, samples, group, vids)
    if not trace.period:
        return B(3)
    if not group:
        return B(5)
    if not samples:
        machine.end_traces(trid)
        return B(0)
    if not machine.variables.keys() >= set(vids):
        return B(4)
    if len(machine.traces.keys() - {trid}) >= _MAX_TRACES:
        return B(2)
    machine.end_traces(trid)
    machine.traces[trid] = trace
    machine.start_trace(trid, trace)
    return B(0)


async def run_trace(machine: Machine, trid: Id, trace: Trace) -> None:
    """Until its last sample, or until it is cancelled or replaced."""
    start = trio.current_time()
    values: list[Item] = []
    with trace.scope:
        for number in range(1, trace.samples + 1):
            await trio.sleep_until(start + number * trace.period)
            values += map(machine.shown, trace.vids)
            if number % trace.group == 0 or number == trace.samples:
                body = L(machine.id_item("TRID", trid), U4(number), machine.stamp(16), L(*values))
                machine.post(Message(6, 1, body, bool(machine[Constant.WBITS6])))
                values = []
        machine.end_traces(trid)
