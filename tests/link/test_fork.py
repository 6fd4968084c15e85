"""A forked child has a copy of every descriptor, and must not keep alive what the parent has closed."""

import contextlib
import os
import sys

import pytest

import gemhost
from gemhost._link.serial_pipe import open_serial

from .peers import bare_link

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


@contextlib.contextmanager
def idle_child():
    wait, release = os.pipe()
    if not (pid := os.fork()):
        try:
            os.read(wait, 1)
        finally:
            os._exit(0)
    try:
        yield
    finally:
        os.write(release, b"x")
        os.waitpid(pid, 0)
        os.close(wait)
        os.close(release)


async def test_the_peer_sees_the_connection_end(clock):
    async with bare_link("hsms") as (link, peer):
        with idle_child():
            link.close("the test is over")
            assert not await peer.hears_nothing()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, shutdown does nothing to a listening socket")
async def test_a_passive_host_frees_its_port(clock):
    with contextlib.ExitStack() as children:
        async with gemhost.connect("hsms+passive://127.0.0.1:0", wait=False) as host:
            children.enter_context(idle_child())
        async with gemhost.connect(host.url, wait=False) as again:
            assert again.url == host.url


async def test_a_serial_port_can_be_opened_again():
    master, device = os.openpty()
    try:
        pipe = open_serial(os.ttyname(device), 9600)
        with idle_child():
            await pipe.aclose()
            await open_serial(os.ttyname(device), 9600).aclose()
    finally:
        os.close(master)
        os.close(device)
