import itertools
import logging
import random

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

import gemhost
from gemhost import LinkState, Message, Timers
from gemhost._link.frame import Frame
from gemhost._link.hsms_framing import Control, Deframer
from gemhost.secs2 import U4, B

from ..kit import take, until
from ..script import ABORT, IDENTITY, SILENCE, Script, listen
from ..wire import OK, b, control, hsms, ls, s6f11, u4

STREAM = bytes.fromhex("0000000a ffff 0000 0002 00000009  0000000c 0005 810d 0000 0000002a 0100") * 2


@given(st.lists(st.integers(0, len(STREAM))))
def test_framing_is_the_same_wherever_reads_begin_and_end(cuts):
    deframer, edges = Deframer(100), [0, *sorted(cuts), len(STREAM)]
    found = [each for start, end in itertools.pairwise(edges) for each in deframer.feed(STREAM[start:end])]
    assert found == [Control(2, 9), Frame(5, 1, 13, True, 42, b"\x01\x00")] * 2


async def test_the_bytes_of_a_whole_connection(clock):
    script = Script()
    async with script.listening() as url:
        async with gemhost.connect(url, device_id=0x0102):
            pass
        await until(lambda: len(script.controls) == 2)
    assert [raw[:10].hex() for raw in script.controls] == ["0000000affff00000001", "0000000affff00000009"]
    assert [(each.raw[:10].hex(), each.body.hex()) for each in script.log] == [
        ("0000000c0102810d0000", "0100"),
        ("0000000a010281110000", ""),
    ]


async def test_select_rsp_and_s1f13_in_one_segment(clock):
    script = Script(S1F13=SILENCE)
    script.on_select = lambda system: control(2, system) + hsms("S1F13 W", IDENTITY, 77)
    async with script.host() as host:
        assert host.identity.model == "HS50"
        assert script.bodies("S1F14") == [ls(b(0), ls())]


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (control(5, 40), control(6, 40)),
        (control(1, 41), control(2, 41)),
        (control(8, 42), control(7, 42, status=1, subject=8)),
        (control(0, 43, ptype=3), control(7, 43, status=2, subject=3)),
        (control(4, 44), control(7, 44, status=3, subject=4)),
    ],
)
async def test_control_messages_are_answered(sent, answer, clock):
    script = Script()
    async with script.host() as host:
        await script.write(sent)
        await host.ping()
        await trio.sleep(0.1)
        assert script.controls[-1] == answer


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (control(3, 5), "Deselect"),
        (control(9, 5), "Separate"),
        (bytes.fromhex("00000003"), "less than an HSMS header"),
        (bytes.fromhex("20000000"), "max_message_size=16,777,216"),
        (hsms("S6F11 W", s6f11(1))[:-1], r"T8 \(5 s\)"),
    ],
)
async def test_what_ends_a_link_fails_open_requests(sent, reason, clock):
    script = Script(S1F3=SILENCE)
    async with script.host(reconnect=False) as host:
        await script.write(sent)
        start = trio.current_time()
        with pytest.raises(gemhost.LinkLostError, match=reason):
            await host.read([1])
        assert trio.current_time() - start == pytest.approx(5 if "T8" in reason else 0)
        await trio.sleep(0.1)
        assert (control(4, 5) in script.controls) == (reason == "Deselect")


async def test_data_before_select_is_rejected(clock):
    script = Script()
    script.on_select = lambda system: hsms("S1F1 W", system=3) + control(2, system)
    async with script.host():
        assert control(7, 3, status=4, session=0) in script.controls


@pytest.mark.parametrize(
    ("answer", "complaint", "seconds"),
    [
        (lambda system: b"", r"T6.*secs1\+tcp://", 5),
        (lambda system: control(2, system, status=1), "another host", 0),
        (lambda system: control(7, system, status=1), "Reject.req", 0),
    ],
)
async def test_a_select_that_fails_says_why(answer, complaint, seconds, clock):
    script = Script()
    script.on_select = answer
    with pytest.raises(gemhost.ConnectError, match=complaint) as caught:
        async with script.host():
            pass
    assert (caught.value.step, trio.current_time()) == ("select", seconds)


@pytest.mark.parametrize(
    ("answer", "error", "complaint"),
    [
        (ABORT, gemhost.AbortedError, "S1F0.*off-line"),
        ("S9F3", gemhost.RejectedError, "S9F3: unknown stream"),
        ("S9F7", gemhost.RejectedError, "S9F7: illegal data"),
        (b"\x01\x05", gemhost.DataError, "S1F4 is malformed.*01 05"),
    ],
)
async def test_a_request_fails_at_once(answer, error, complaint, clock):
    async with Script(S1F3=answer).host() as host:
        with pytest.raises(error, match=complaint):
            await host.read([1])
        assert trio.current_time() == 0
        assert (await host.ping()).model == "HS50"


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda primary: control(7, primary.system, status=4), gemhost.RejectedError),
        (lambda primary: hsms("S2F14", ls(), primary.system), gemhost.DataError),
        (lambda primary: hsms("S9F9", b(*primary.raw[4:14]), 5), gemhost.ReplyTimeoutError),
    ],
)
async def test_reject_req_a_wrong_reply_and_s9f9(answer, error, nursery, clock):
    script = Script(S1F3=lambda primary: nursery.start_soon(script.write, answer(primary)) or SILENCE)
    async with script.host() as host:
        with pytest.raises(error):
            await host.read([1])
        assert trio.current_time() == (45 if error is gemhost.ReplyTimeoutError else 0)


async def test_100_requests_answered_out_of_order(clock):
    script, answers = Script(S6F19=SILENCE), {}
    async with script.host() as host, trio.open_nursery() as nursery:

        async def ask(number):
            answers[number] = await host.reports.read(number)

        for number in range(100):
            nursery.start_soon(ask, number)
        await until(lambda: len(script.bodies("S6F19")) == 100)
        for primary in random.Random(1).sample(script.log[2:], 100):
            await script.reply(primary, ls(primary.body))
    assert answers == {number: [number] for number in range(100)}


@pytest.mark.parametrize("patience", [1, 100], ids=["cancelled", "after T3"])
async def test_a_late_reply_is_logged_and_dropped(patience, caplog, clock):
    script = Script(S1F3=[SILENCE, ls(u4(2))])
    async with script.host() as host:
        with trio.move_on_after(patience), pytest.raises(gemhost.ReplyTimeoutError, match="T3"):
            await host.read([1])
        await script.reply(script.log[2], ls(u4(1)))
        assert await host.read([1]) == {1: 2}
    assert "dropped S1F4, a late reply" in caplog.text


async def test_a_cancelled_send_leaves_no_half_frame(clock):
    script = Script()
    async with script.host() as host:
        clock.autojump_threshold = 5  # the kernel may pause in a transfer of this size
        async with trio.open_nursery() as nursery:
            nursery.start_soon(host.request, Message(64, 1, B(bytes(6_000_000))))
            while host.stats.messages_sent < 3:
                await trio.lowlevel.checkpoint()
            nursery.cancel_scope.cancel()
        assert not script.bodies("S64F1")
        assert (await host.ping()).model == "HS50"
        assert len(script.bodies("S64F1")[0]) == 6_000_004


async def test_a_peer_that_stops_reading_loses_the_link(clock):
    script = Script()
    async with script.host(reconnect=False, timers=Timers(linktest=None)) as host:
        async with script._lock:  # the script stalls on its next answer
            with trio.move_on_after(1):
                await host.ping()
            with pytest.raises(gemhost.LinkLostError, match="read nothing for T3"):
                await host.request(Message(64, 1, B(bytes(16_000_000))))


async def dial(script, url, nursery):
    stream = await trio.open_tcp_stream("127.0.0.1", int(url.rpartition(":")[2]))
    await stream.send_all(control(1, 99))
    nursery.start_soon(script.serve, stream)


@pytest.mark.parametrize("passive", [False, True])
async def test_linktest_notices_a_pulled_cable(passive, nursery, clock):
    script = Script(S1F3=SILENCE)
    async with script.listening() as url:
        url = "hsms+passive://127.0.0.1:0" if passive else url
        async with gemhost.connect(url, wait=False) as host:
            if passive:
                await dial(script, host.url, nursery)
            await host.wait_ready()
            async with host.link_changes() as changes:
                script.answers_linktest, script.on_select = False, lambda system: b""
                with pytest.raises(gemhost.LinkLostError, match="Linktest"):
                    await host.read([1])
                assert trio.current_time() == 30 + 5
                await trio.sleep(100)
                assert host.state is LinkState.DOWN
                assert changes.buffered == 1
                assert "Linktest" in (await anext(changes)).reason


async def test_traffic_counts_as_life(clock):
    script = Script()
    script.answers_linktest = False
    async with script.host() as host:
        for _ in range(5):
            await trio.sleep(33)  # a Linktest is open
            assert await script.send("S6F11 W", s6f11(1)) == ("S6F12", OK)
        assert sum(raw[9] == 5 for raw in script.controls) == 5
        assert (host.state, host.stats.reconnects) == (LinkState.READY, 0)


async def test_each_connection_starts_clean(clock):
    script = Script(S1F3=SILENCE)
    async with script.host() as host, host.events() as events:
        for number in (1, 2, 3):
            await script.write(hsms("S6F11 W", s6f11(99))[:20])
            with trio.move_on_after(1):
                await host.read([1])
            await script.stream.aclose()
            await until(lambda number=number: host.stats.reconnects == number)
            await script.send("S6F11 W", s6f11(number))
        assert [event.ceid for event in await take(events, 3)] == [1, 2, 3]
        assert len(script.bodies("S1F3")) == 3


@pytest.mark.parametrize(("lingers", "gap"), [(False, 10), (True, 5 + 10)])
async def test_attempts_are_t5_apart(lingers, gap, caplog, clock):
    times = []

    async def unwilling(stream):
        times.append(trio.current_time())
        async with stream:
            await trio.sleep(8 if lingers else 0)

    async with listen(unwilling) as port, gemhost.connect(f"127.0.0.1:{port}", wait=False) as host:
        await trio.sleep(3 * gap + 1)
        assert host.state is LinkState.CONNECTING
    assert times == [0, gap, 2 * gap, 3 * gap]
    assert 1 <= caplog.text.count("trying again") <= 2 + (not lingers) * 2


async def test_a_tcp_connect_has_a_deadline(monkeypatch, clock):
    monkeypatch.setattr(trio, "open_tcp_stream", lambda *_: trio.sleep_forever())
    with pytest.raises(gemhost.ConnectError, match="TCP.*no answer within T6"):
        async with gemhost.connect("127.0.0.1:9"):
            pass
    assert trio.current_time() == 5


async def test_a_passive_host_holds_only_its_address_and_frees_it(clock):
    async with gemhost.connect("hsms+passive://127.0.0.1:0", wait=False) as host:
        with pytest.raises(gemhost.ConnectError, match=r"port \d+ is already in use"):
            async with gemhost.connect(host.url):
                pass
        with trio.move_on_after(1), pytest.raises(OSError):
            await trio.open_tcp_stream("127.0.0.2", int(host.url.rpartition(":")[2]))
    async with gemhost.connect(host.url, wait=False) as again:
        assert again.url == host.url


async def test_the_exchange_is_logged_as_sml_and_nothing_is_printed(caplog, capsys, clock):
    caplog.set_level(logging.DEBUG, "gemhost")
    async with Script(S6F19=ls(u4(5))).host() as host:
        await host.request(Message(6, 19, U4(3), wait=True))
    assert "\nS6F19 W <U4 3> ." in caplog.text
    assert "\nS6F20 <L [1] <U4 5>> ." in caplog.text
    assert capsys.readouterr() == ("", "")
