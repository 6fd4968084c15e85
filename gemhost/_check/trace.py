"""A trace of two samples."""

import itertools

import trio

from .._gem.profile import Id
from ..errors import GemError
from ..secs2 import A, Item, L
from .asking import Answer, Asker
from .exercise import spare_ids
from .findings import REJECTED, Exercise
from .ids import Known, item_in
from .setup import Setup, code_in
from .survey import spelling_of

_SAMPLES = 2
_PERIOD = "000001"  # one second, which any equipment can do


async def run_trace(asker: Asker, known: Known, setup: Setup, result: Exercise, vid: Id) -> None:
    asker.progress("S2F23: trace a variable for two seconds")
    listener = asker.listener
    if listener.held or await setup.is_spooling():
        result.trace = "not tried: records are waiting on it, so the samples would go to its spool"
        return

    async def request(trid: Item, count: type[Item], samples: int) -> Answer:
        body = L(trid, A(_PERIOD), item_in(count, samples), item_in(count, 1), L(known.item("VID", vid)))
        return await setup.change("S2F23", body)

    refusals = []
    for form, count in itertools.product(known.forms("TRID"), known.forms("COUNT")):
        trid = spare_ids(form)[0]
        listener.own_trace, is_refused = trid.value, False
        try:
            answer = await request(trid, count, _SAMPLES)
            is_refused = answer.outcome == REJECTED or code_in(answer) not in (0, None)
            if code_in(answer) == 0:
                known.worked("TRID", form)
                known.worked("COUNT", count)
                deadline = trio.current_time() + _SAMPLES + 2 * asker.timers.probe + 2 * asker.slowest
                await listener.changed.until(lambda: len(listener.samples) >= _SAMPLES, deadline)
                result.trace = _outcome(asker)
                if len(listener.samples) < _SAMPLES:
                    result.doubt(f"samples of trace {trid.value!r} may be in its spool")
                return
        finally:
            if not is_refused and len(listener.samples) < _SAMPLES:
                with trio.CancelScope(shield=True):
                    try:
                        await request(trid, count, 0)
                    except GemError:  # it ends by itself, after two samples
                        result.trace = "it could not be stopped, and ends by itself"
        refusals.append(answer)
        if not answer.is_illegal_data:
            break
    result.trace = setup.in_words("S2F23", refusals[0])


def _outcome(asker: Asker) -> str:
    samples, clock = asker.listener.samples, asker.findings.clock
    if samples and samples[0]:
        clock.format = clock.format or spelling_of(samples[0][0])
    if len(samples) >= _SAMPLES:
        return f"{_SAMPLES} samples came, and it ended"
    cause = (
        "they may wait behind the records that are left unanswered"
        if asker.listener.held
        else "its spool may be active"
    )
    return f"accepted, but {len(samples)} of {_SAMPLES} samples came, and it was stopped; {cause}"
