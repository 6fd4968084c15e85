import attrs

import gemhost
from gemhost._check.run import Check, Order
from gemhost._cli.check import connect_line

from ..plant import CEID, OTHER, Plant
from ..wire import OK, a, ls, parse, u4

ENABLED = 9  # the VID of EventsEnabled
ONLY_ASKS = {"S1F1", "S1F3", "S1F11", "S1F13", "S1F21", "S1F23", "S2F13", "S2F17", "S2F25", "S2F29", "S2F47"}
ONLY_ASKS |= {"S5F5", "S5F7", "S6F15", "S6F17", "S6F19", "S6F21", "S7F19"}


class Oven(Plant):
    """It also lists its events, and says which are enabled."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.names_of[ENABLED] = "EventsEnabled"

    def S1F23(self, _):
        return ls(*(ls(u4(ceid), a(f"Event{ceid}"), ls()) for ceid in (CEID, OTHER)))

    def S1F3(self, message):
        enabled = ls(*map(u4, sorted(self.setup.enabled)))
        return ls(*(enabled if vid == ENABLED else u4(vid) for vid in parse(message.body)[0]))

    def S2F23(self, message):
        trid, _, samples, *_ = parse(message.body)[0]
        for number in range(samples):
            self.post("S6F1 W", ls(u4(trid), u4(number + 1), a("260105080000"), ls(u4(1))))
        return OK


def firing(plant):
    """An event comes during the check."""
    plant.put_up(5, [1])
    plant.spools = {6}
    plant.answers["S1F21"] = lambda _: plant.fire() and "S9F5"
    return plant


async def checked(url, **order):
    await (check := Check(Order(url=url, **order))).run()
    return check.findings


async def findings_of(equipment, **order):
    async with equipment.listening() as url:
        return await checked(url, **order)


def outcomes(findings):
    return {each.message: each.outcome for each in findings.messages}


def line_of(findings):
    return connect_line(findings, "generic").replace(f'"{findings.url}"', "URL")


def connected(findings):
    """As the line that the check prints says."""
    return eval(connect_line(findings, "generic"), {"gemhost": gemhost, "attrs": attrs})
