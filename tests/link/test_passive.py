"""Who gets the link when the host listens."""

import contextlib
import socket
import struct

import pytest
import trio

import gemhost
from gemhost import LinkState
from gemhost._link.address import parse_url
from gemhost._link.endpoint import Endpoint
from gemhost._link.listener import MAX_CALLERS
from gemhost._link.settings import Settings

from ..kit import free_port, open_files, until
from ..script import SILENCE, Script
from ..wire import a, control, ls
from .peers import HsmsPeer

ANY_PORT = "hsms+passive://127.0.0.1:0"
SELECT, SELECTED, ALREADY_ACTIVE = control(1, 99), control(2, 99), control(2, 99, status=1)


@pytest.fixture
async def call():
    """Dials a URL and sends the first bytes. The connections end with the test."""
    streams = []

    async def call(url, first_bytes=b""):
        streams.append(stream := await trio.open_tcp_stream("127.0.0.1", int(url.rpartition(":")[2])))
        await stream.send_all(first_bytes)
        return HsmsPeer(stream)

    yield call
    for stream in streams:
        stream.socket.close()


@pytest.fixture
def dial(call, nursery):
    """Dials as equipment of the given model."""

    async def dial(url, model="HS50", **answers):
        script = Script(S1F1=ls(a(model), a("1")), **answers)
        script.stream = (await call(url, SELECT)).stream
        nursery.start_soon(script.serve, script.stream)
        return script

    return dial


async def is_hung_up(peer):
    return await peer.stream.receive_some() == b""


@pytest.mark.parametrize("first_bytes", [b"", SELECT[:5], control(5)], ids=["nothing", "a part", "Linktest"])
async def test_a_caller_that_does_not_select_is_in_nobodys_way(first_bytes, call, dial, clock):
    async with gemhost.connect(ANY_PORT, wait=False) as host:
        await call(host.url, first_bytes)
        await trio.sleep(1)
        await dial(host.url)
        await host.wait_ready()
        assert trio.current_time() == 1


async def test_a_silent_caller_is_dropped_after_t7_with_one_warning(call, caplog, clock):
    async with gemhost.connect(ANY_PORT, wait=False) as host:
        for end in (10, 20):
            assert await is_hung_up(await call(host.url))
            assert trio.current_time() == end
    assert caplog.text.count("no Select within T7") == 1


async def test_a_select_may_come_in_pieces(call, clock):
    async with gemhost.connect(ANY_PORT, wait=False) as host:
        peer = await call(host.url, SELECT[:5])
        await trio.sleep(1)
        await peer.write(SELECT[5:])
        assert await peer.receive() == SELECTED


async def test_a_crowd_loses_its_oldest(call, dial, clock):
    async with gemhost.connect(ANY_PORT, wait=False) as host:
        before = open_files()
        crowd = [await call(host.url) for _ in range(3 * MAX_CALLERS)]
        await trio.sleep(1)
        assert open_files() - before == len(crowd) + MAX_CALLERS
        assert all([await is_hung_up(each) for each in crowd[:-MAX_CALLERS]])
        await dial(host.url)
        await host.wait_ready()
        assert trio.current_time() == 1


async def hang_up(peer):
    await peer.stream.aclose()


async def reset(peer):
    peer.stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    await peer.stream.aclose()


async def separate(peer):
    await peer.write(control(9))


@pytest.mark.parametrize("leave", [hang_up, reset, separate])
@pytest.mark.parametrize("first_bytes", [b"", SELECT], ids=["silent", "selected"])
async def test_connect_goes_on_waiting_when_a_peer_leaves(first_bytes, leave, call, dial, nursery, clock):
    url = f"hsms+passive://127.0.0.1:{free_port()}"

    async def visitors():
        await trio.sleep(1)
        peer = await call(url, first_bytes)
        await trio.sleep(1)
        await leave(peer)
        await trio.sleep(1)
        await dial(url)

    nursery.start_soon(visitors)
    async with gemhost.connect(url) as host:
        assert (host.identity.model, trio.current_time()) == ("HS50", 3)


async def test_connect_goes_on_waiting_when_a_peer_leaves_at_s1f17(dial, nursery, clock):
    url = f"hsms+passive://127.0.0.1:{free_port()}"

    async def visitors():
        await trio.sleep(1)
        first = await dial(url, S1F17=SILENCE)
        await trio.sleep(1)
        await first.stream.aclose()
        await dial(url, "second")

    nursery.start_soon(visitors)
    async with gemhost.connect(url) as host:
        assert (await host.ping()).model == "second"


async def test_connect_still_fails_when_the_peer_stays_and_says_no(dial, nursery, clock):
    url = f"hsms+passive://127.0.0.1:{free_port()}"

    async def visitor():
        await trio.sleep(1)
        await dial(url, S1F13="S9F1")

    nursery.start_soon(visitor)
    with pytest.raises(gemhost.ConnectError, match="device_id"):
        async with gemhost.connect(url):
            pass


@contextlib.asynccontextmanager
async def taken(dial):
    async with gemhost.connect(ANY_PORT, wait=False) as host:
        old = await dial(host.url, "old")
        await host.wait_ready()
        yield host, old


async def test_rebooted_equipment_takes_over_from_its_dead_link(dial, clock):
    async with taken(dial) as (host, old), host.link_changes() as changes:
        old.answers_linktest = False
        await dial(host.url, "new")
        assert "Linktest" in (await anext(changes)).reason
        await host.wait_ready()
        assert ((await host.ping()).model, trio.current_time()) == ("new", 5)


async def test_a_newcomer_that_gives_up_finds_the_place_free_next_time(call, dial, clock):
    async with taken(dial) as (host, old):
        old.answers_linktest = False
        impatient = await call(host.url, SELECT)
        await trio.sleep(2)
        await hang_up(impatient)
        await trio.sleep(4)
        await dial(host.url, "new")
        await host.wait_ready()
        assert ((await host.ping()).model, trio.current_time()) == ("new", 6)


async def test_a_newcomer_is_turned_away_while_the_peer_lives(call, dial, clock):
    async with taken(dial) as (host, old):
        second = await call(host.url, SELECT)
        assert await second.receive() == ALREADY_ACTIVE
        assert await is_hung_up(second)
        assert [raw[9] for raw in old.controls] == [2, 5]
        assert ((await host.ping()).model, host.stats.reconnects, trio.current_time()) == ("old", 0, 0)


async def test_only_select_puts_the_peer_to_the_test(call, dial, clock):
    async with taken(dial) as (host, old):
        for first_bytes in (b"", b"GET / HTTP/1.0\r\n\r\n"):
            assert await is_hung_up(await call(host.url, first_bytes))
        assert (old.controls, host.state) == ([SELECTED], LinkState.READY)


async def test_of_several_newcomers_one_takes_over_and_keeps_the_link(dial, clock):
    async with taken(dial) as (host, old):
        old.answers_linktest = False
        scripts = [await dial(host.url, "new") for _ in range(MAX_CALLERS + 2)]
        await until(lambda: host.stats.reconnects)
        await trio.sleep(60)
        assert sum(SELECTED in each.controls for each in scripts) == 1
        assert ((await host.ping()).model, host.stats.reconnects) == ("new", 1)


async def test_a_link_that_is_paused_keeps_its_place(call, nursery, clock):
    endpoint = Endpoint(parse_url(ANY_PORT), Settings())
    async with endpoint.opened():
        await call(endpoint.address.url, SELECT)
        link = endpoint.link(await endpoint.pipe(), lambda *_: None)
        nursery.start_soon(link.run)
        await link.opened()
        link.pause_reading()
        assert await (await call(endpoint.address.url, SELECT)).receive() == ALREADY_ACTIVE
        assert (link.lost, trio.current_time()) == (None, 10)
