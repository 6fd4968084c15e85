import contextlib

import trio

from gemhost._host.journaling import inbound, recorder
from gemhost._journal import writer

from ..plant import CEID, numbers
from .kit import REPORT, Disk, collecting, filled, fire, sql, take, until


@contextlib.asynccontextmanager
async def lines(path, count):
    async with contextlib.AsyncExitStack() as stack:
        yield [
            await stack.enter_async_context(collecting(path, name=f"line{number}")) for number in range(count)
        ]


async def test_a_lone_event_waits_for_company_but_not_one_that_follows_another(path, monkeypatch):
    monkeypatch.setattr(writer, "_GATHER", 600)
    monkeypatch.setattr(recorder, "_IN_A_ROW", 600)
    async with lines(path, 2) as ((first, *_), (second, host, _)):
        first.fire()
        second.fire()
        await until(lambda: host.stats.events)
        await trio.sleep(0.1)
        assert first.acknowledged == second.acknowledged == []
        async with host.events(CEID, resume="other"):  # this asks for a commit
            await until(lambda: first.acknowledged == second.acknowledged == [1])
        await fire(first, 3)


async def test_all_are_told_of_a_commit_for_which_one_link_has_held_the_loop(path, monkeypatch):
    monkeypatch.setattr(writer, "_GATHER", 600)
    monkeypatch.setattr(recorder, "_IN_A_ROW", 600)
    monkeypatch.setattr(inbound, "_BATCH", 2)
    monkeypatch.setattr(inbound, "_HEAD_START", 30)
    async with lines(path, 2) as ((quiet, host, events), (busy, *_)):
        quiet.fire()
        await until(lambda: host.stats.events)
        await fire(busy, 2)
        assert numbers(await take(events, 1)) == [1]


async def test_all_go_on_when_there_is_room_again(path, monkeypatch):
    disk = Disk(monkeypatch)
    async with lines(path, 5) as five:
        disk.is_full = True
        for plant, *_ in five:
            plant.fire(), plant.fire()
        await until(lambda: all(host.state == "blocked" and host.stats.events for _, host, _ in five))
        assert not any(plant.acknowledged for plant, *_ in five)
        disk.is_full = False
        await until(lambda: all(plant.acknowledged == [1, 2] for plant, *_ in five))


async def test_hundreds_of_places_move_together_but_none_that_is_forgotten(path):
    journal, ceids = await filled(path, 3), [CEID, *range(9000, 9300)]
    with journal.events(*ceids, report=REPORT, resume="many") as events:
        journal.forget("many", 9000)
        last = events.take(2)[-1].seq
    assert sql(path, "SELECT seq, count(*) FROM positions GROUP BY seq") == [(last, 300)]
