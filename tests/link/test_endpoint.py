"""A machine with a name of its own."""

import pytest
import trio

import gemhost
from gemhost._link.address import parse_url
from gemhost._link.endpoint import Endpoint
from gemhost._link.settings import Settings

from ..kit import free_port
from ..script import Script
from ..wire import control


def named(url, name="line 1"):
    return Endpoint(parse_url(url), Settings(), name)


@pytest.mark.parametrize("name", ["line 1", None])
async def test_the_url_has_the_true_port_whatever_the_name(name):
    async with (endpoint := named("hsms+passive://127.0.0.1:0", name)).opened():
        assert (
            endpoint.url
            == f"hsms+passive://127.0.0.1:{endpoint.address.port}"
            != "hsms+passive://127.0.0.1:0"
        )
        assert endpoint.name == (name or endpoint.url)


async def test_a_failure_to_dial_or_open_shows_name_and_address(tmp_path):
    url = f"hsms://127.0.0.1:{free_port()}"
    with pytest.raises(gemhost.ConnectError, match=rf"to line 1 \({url}\) failed"):
        await named(url).pipe()
    with pytest.raises(gemhost.ConnectError, match=f"to {url} failed"):
        await named(url, url).pipe()
    with pytest.raises(gemhost.ConnectError, match="serial port .*/nothing of line 1"):
        await named(f"secs1://{tmp_path}/nothing").pipe()


async def test_a_failure_to_listen_shows_name_and_address():
    async with (first := named("hsms+passive://127.0.0.1:0")).opened():
        with pytest.raises(gemhost.ConnectError) as caught:
            async with named(first.url).opened():
                pass
    assert f"line 1 ({first.url})" in str(caught.value)


async def test_a_failed_select_shows_name_and_address(clock):
    script = Script()
    script.on_select = lambda system: control(2, system, status=2)
    async with script.listening() as url, trio.open_nursery() as nursery:
        endpoint = named(url)
        link = endpoint.link(await endpoint.pipe(), lambda *_: None)
        nursery.start_soon(link.run)
        with pytest.raises(gemhost.ConnectError, match=rf"select with line 1 \({url}\) failed"):
            await link.opened()
    assert link.name == "line 1"
