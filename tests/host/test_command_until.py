"""`command(until=)`. In the plant's event number n, VID 1 has the value 1000 n + 1."""

import pickle
from datetime import timedelta

import attrs
import pytest
import trio

import gemhost
from gemhost import CommandResult, Profile

from ..kit import MADE, NOTHING, Part, machine, setup_of, simulated, take, until
from ..plant import CEID, OTHER, Plant, numbers
from ..script import ABORT, SILENCE, Script
from ..wire import a, b, hsms, ls, s6f11, u1, u4


class Worker(Plant):
    """Answers a command with `hcack`, and lets `fires` happen `after` seconds later."""

    def __init__(self, hcack=4, fires=CEID, after=5, **options):
        super().__init__(**options)
        self.hcack, self.fires, self.after = hcack, fires, after

    def S2F41(self, _):
        if self.fires:
            self._nursery.start_soon(self._work)
        return ls(b(self.hcack), ls())

    def S2F49(self, message):
        return self.S2F41(message)

    async def _work(self):
        await trio.sleep(self.after)
        self.fire(self.fires)

    def is_clean(self):
        return not (self.setup.reports or any(self.setup.links.values()) or self.setup.enabled)

    def spool(self, count):
        """As a collector has left it."""
        self.put_up(10, [1])
        self.spools = {6}
        return [self.fire() for _ in range(count)]


@pytest.mark.parametrize("hcack", [0, 4])
@pytest.mark.parametrize("call", ["command", "enhanced_command"])
async def test_it_subscribes_commands_waits_and_cleans_up(call, hcack, clock, caplog):
    plant = Worker(hcack, after=600)
    async with plant.host() as host:
        result = await getattr(host, call)("GO", until=CEID, report=[1])
        assert plant.is_clean()
        assert host.stats.unclaimed == 0
    assert (result.code, result.finished, result.event.data) == (hcack, True, {1: 1001})
    assert isinstance(result, CommandResult)
    assert pickle.loads(pickle.dumps(result)).event.data == {1: 1001}
    assert gemhost.to_jsonable(result)["event"]["ceid"] == CEID
    assert not caplog.records


async def test_the_first_of_several_events_ends_it(clock):
    async with Worker(fires=OTHER).host() as host:
        result = await host.command("GO", until=[CEID, OTHER])
    assert (result.event.ceid, result.event.data) == (OTHER, None)


async def test_names_and_a_report_class(clock):
    equipment = machine()
    equipment.add_command("GO", lambda _: 4 * equipment.trigger(MADE, {"Count": 7}))
    async with simulated(equipment) as (host, _):
        assert (await host.command("GO", until="Made", report=Part)).event.data == Part(7, "x")
        assert setup_of(equipment) == NOTHING


async def test_an_event_ahead_of_the_reply_counts(clock):
    class Quick(Script):
        async def reply(self, primary, body):
            if primary.name == "S2F41":
                for value in (1, 2):
                    await self.write(hsms("S6F11 W", s6f11(CEID, (self.rptid(), [u4(value)])), value))
                await trio.sleep(1)
            await super().reply(primary, body)

    async with Quick(S2F41=ls(b(4), ls()), S6F15=ls()).host() as host:
        assert (await host.command("GO", until=CEID, report=[1], timeout=0)).event.data == {1: 1}
        assert host.stats.lost == 0


async def test_events_from_the_time_of_subscribing_do_not_count(clock):
    class Eager(Worker):
        def S2F37(self, message):
            reply = super().S2F37(message)
            for _ in range(5):  # they queue, since each waits for its acknowledgement
                self.fire()
            return reply

    async with Eager().host() as host:
        assert numbers([(await host.command("GO", until=CEID, report=[1])).event]) == [6]


async def test_an_event_that_is_still_in_the_socket_does_not_count(clock):
    plant = Worker()
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        plant.count = 1
        plant.stream.socket._sock.send(hsms("S6F11 W", plant._event(CEID, plant.setup.links[CEID]), 9))
        assert numbers([(await host.command("GO", until=CEID, report=[1])).event]) == [2]
        assert numbers(await take(events, 2)) == [1, 2]


async def test_a_busy_link_delays_the_command_only_a_little(clock, nursery):
    plant = Worker()
    plant.put_up(11, [2], OTHER)

    def busy(message):
        plant.fire(OTHER)
        return Plant.S1F1(plant, message)

    async with plant.host() as host, host.events(OTHER):
        plant.answers["S1F1"], plant.delays["S1F1"], began = busy, 0.1, trio.current_time()
        assert (await host.command("GO", until=CEID)).event.ceid == CEID
    assert 0.2 < next(message.at for message in plant.log if message.name == "S2F41") - began < 1


@pytest.mark.parametrize("answer", [SILENCE, "S9F5"])
async def test_equipment_without_s1f1(answer, clock):
    async with Worker(S1F1=answer).host() as host:
        assert (await host.command("GO", until=CEID)).event.ceid == CEID


@pytest.mark.parametrize("hcack", [1, 2, 5])
async def test_a_refusal_raises_at_once_and_leaves_nothing(hcack, clock):
    plant = Worker(hcack, fires=None)
    async with plant.host() as host:
        with trio.fail_after(1), pytest.raises(gemhost.RefusedError) as caught:
            await host.command("GO", until=CEID, report=[1])
        assert (caught.value.code, plant.is_clean()) == (hcack, True)


@pytest.mark.parametrize(
    ("answer", "error"),
    [(SILENCE, gemhost.ReplyTimeoutError), (ABORT, gemhost.AbortedError), ("S9F7", gemhost.RejectedError)],
)
async def test_a_command_without_a_reply_leaves_nothing(answer, error, clock):
    plant = Worker(S2F41=answer)
    async with plant.host() as host:
        with pytest.raises(error):
            await host.command("GO", until=CEID, report=[1])
        assert plant.is_clean()


async def test_an_unknown_event_sends_no_command(clock):
    plant = Worker()
    async with plant.host() as host:
        with pytest.raises(gemhost.UnknownIdError):
            await host.command("GO", until=999, report=[1])
    assert "S2F41" not in plant.names()
    assert plant.is_clean()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": []}, "list is empty"),
        ({"until": 1.5}, "number or a name"),
        ({"report": [1]}, "name it in until="),
        ({"timeout": 5}, "name it in until="),
        ({"until": CEID, "timeout": -1}, "timeout is a number of seconds"),
        ({"until": CEID, "params": {"N": None}}, "parameter 'N'"),
    ],
)
async def test_bad_arguments_send_nothing(options, words, clock):
    plant = Worker()
    async with plant.host() as host:
        with pytest.raises(gemhost.DataError, match=words):
            await host.command("GO", **options)
    assert plant.names() == ["S1F13", "S1F17"]


async def test_a_timeout_and_a_cancellation_leave_nothing(clock):
    plant = Worker(fires=None)
    async with plant.host() as host:
        with pytest.raises(gemhost.ReplyTimeoutError, match="accepted the command 'GO', but .* within 90 s"):
            await host.command("GO", until=CEID, report=[1], timeout=timedelta(seconds=90))
        assert plant.is_clean()
        with trio.move_on_after(10):
            await host.command("GO", until=CEID, report=[1])
        assert plant.is_clean()


@pytest.mark.parametrize("mishap", ["drop", "restart", "off-line"])
async def test_it_raises_where_the_event_may_be_missed(mishap, clock, nursery):
    plant = Worker(fires=None)

    async def happen():
        await until(lambda: "S2F41" in plant.names())
        await trio.sleep(10)
        if mishap == "drop":
            await plant.drop_link()
        elif mishap == "restart":
            await plant.send("S1F13 W", ls(a("PLANT"), a("1.0")))
        else:
            plant.is_online = plant.may_go_online = False

    async with plant.host() as host:
        nursery.start_soon(happen)
        with trio.fail_after(300), pytest.raises(gemhost.LinkLostError, match="accepted .* may be missed"):
            await host.command("GO", until=CEID, report=[1])
        plant.may_go_online = True
        await until(plant.is_clean)
    assert plant.names().count("S2F41") == 1


async def test_an_event_just_before_the_link_ends_counts(clock):
    class Leaving(Worker):
        async def _work(self):
            await trio.sleep(1)
            await self.write(hsms("S6F11 W", s6f11(CEID), 9))
            await self.drop_link()

    async with Leaving().host() as host:
        assert (await host.command("GO", until=CEID)).event.ceid == CEID


@pytest.mark.parametrize("at", ["S6F15", "S2F37", "S1F1", "S2F41"])
@pytest.mark.parametrize("end", ["close", "drop"])
async def test_an_end_at_any_step_raises(at, end, clock):
    plant, raised = Worker(fires=None), []
    plant.delays["all"] = 0.2

    async def command(host):
        with pytest.raises(gemhost.LinkLostError) as caught:
            await host.command("GO", until=CEID, report=[1])
        raised.append(caught.value)

    with trio.fail_after(100):
        async with trio.open_nursery() as nursery, plant.host() as host:
            nursery.start_soon(command, host)
            while at not in plant.names():
                await trio.sleep(0.05)
            if end == "drop":
                await plant.drop_link()
                await until(lambda: raised and plant.is_clean())
    assert (len(raised), plant.is_clean()) == (1, True)
    with pytest.raises(gemhost.LinkLostError, match="closed"):
        await host.command("GO", until=CEID)


@pytest.mark.parametrize("durable", [False, True])
async def test_another_subscription_gets_every_event_and_keeps_its_set_up(durable, clock):
    plant = Worker()
    async with plant.host() as host, host.events(CEID, report=[2], durable=durable) as events:
        before = dict(plant.setup.reports)
        plant.fire()
        result = await host.command("GO", until=CEID, report=[1])
        plant.fire()
        assert (result.event.data, numbers(await take(events, 3))) == ({1: 2001}, [1, 2, 3])
        assert (plant.setup.reports, events.buffered) == (before, 0)


async def test_a_later_durable_subscription_still_begins_with_the_event(clock, caplog):
    plant = Worker(after=100)
    async with plant.host() as host, host.events(CEID, report=[1], durable=True):
        pass
    async with plant.host() as host:
        for _ in range(2):
            await host.command("GO", until=CEID, report=[1])
        async with host.events(CEID, report=[1], durable=True) as events:
            assert (numbers(await take(events, 2)), events.buffered) == ([1, 2], 0)
    assert not caplog.records


async def test_the_event_stays_on_the_equipment_for_a_finished_durable_subscription(clock):
    plant = Worker()
    async with plant.host(spool=True) as host, host.events(CEID, report=[1], durable=True) as events:
        await trio.sleep(5)
        events.finish()
        assert numbers([(await host.command("GO", until=CEID, report=[1])).event]) == [1]
    await until(lambda: plant.queue)
    assert (plant.acknowledged, [entry[0] for entry in plant.queue]) == ([], [1])


async def test_a_collector_that_has_yet_to_subscribe_still_gets_the_event(clock, caplog):
    plant = Worker()
    plant.put_up(10, [1])
    async with plant.host(spool=True) as host:
        await host.command("GO", until=CEID, report=[1])
        async with host.events(CEID, report=[1], durable=True) as events:
            assert (numbers(await take(events, 1)), events.buffered) == ([1], 0)
    assert not caplog.records


async def test_on_secs1_behind_a_queue_of_earlier_events(clock):
    equipment = machine()
    equipment.add_command("GO", lambda _: 4 * equipment.trigger(MADE, {"Count": 99}))
    async with equipment.serve("secs1+tcp://127.0.0.1:0") as url, gemhost.connect(url) as host:
        async with host.events(MADE, report=Part) as events:
            for count in range(20):
                equipment.trigger(MADE, {"Count": count})
            assert (await host.command("GO", until=MADE, report=Part)).event.data.count == 99
            assert [event.data.count for event in await take(events, 21)] == [*range(20), 99]


async def test_two_commands_at_once_each_get_their_event(clock):
    plant, ceids = Worker(fires=None), []

    async def command(host, ceid):
        ceids.append((await host.command("GO", until=ceid)).event.ceid)

    async with plant.host() as host, trio.open_nursery() as nursery:
        for ceid in (CEID, OTHER):
            nursery.start_soon(command, host, ceid)
        await until(lambda: plant.names().count("S2F41") == 2)
        plant.fire(OTHER)
        await until(lambda: ceids)
        plant.fire(CEID)
    assert ceids == [OTHER, CEID]


async def test_the_command_waits_for_a_drain_whose_events_do_not_count(clock):
    plant = Worker(batch=2)
    old = plant.spool(7)
    async with plant.host() as host, host.events(CEID, report=[1], durable=True) as events:
        assert numbers([(await host.command("GO", until=CEID, report=[1])).event]) == [8]
        assert numbers(await take(events, 8)) == [*old, 8]


@pytest.mark.parametrize("spool", [False, True])
async def test_it_never_fetches_a_collectors_spool(spool, clock):
    plant = Worker()
    plant.spool(3)
    async with plant.host(spool=spool) as host:
        with pytest.raises(gemhost.ReplyTimeoutError, match="spool"):
            await host.command("GO", until=CEID, report=[1], timeout=200)
    assert (len(plant.queue), "S6F23" in plant.names()) == (4, False)


async def test_a_spool_that_is_seen_to_be_active_stops_the_command(clock):
    plant = Worker(S1F3=ls(u1(2)))
    plant.spool(3)
    async with plant.host(profile=Profile(spool_state_vid=9)) as host:
        with pytest.raises(gemhost.GemError, match="not sent, since .* is spooling"):
            await host.command("GO", until=CEID)
    assert "S2F41" not in plant.names()


@pytest.mark.parametrize("spooled", [0, 3])
async def test_a_drain_that_begins_after_the_command(spooled, clock, nursery):
    plant = Worker(after=30)
    plant.spool(spooled)

    async def drain():
        await until(lambda: "S2F41" in plant.names())
        await host.spool.drain()

    async with plant.host() as host:
        nursery.start_soon(drain)
        if spooled:
            with pytest.raises(gemhost.GemError, match="may be older than the command"):
                await host.command("GO", until=CEID, report=[1])
            await trio.sleep(5)
        else:
            assert numbers([(await host.command("GO", until=CEID, report=[1])).event]) == [1]


def test_a_plain_result_is_as_released():
    result = CommandResult(4, False)
    assert (attrs.asdict(result), result.event) == ({"code": 4, "finished": False}, None)
    assert pickle.loads(pickle.dumps(result)) == CommandResult(code=4, finished=False)
