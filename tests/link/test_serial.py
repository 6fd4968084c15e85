"""Serial ports that fail, on pseudo-terminals. The threads that Windows needs are tried on them too."""

import contextlib
import errno
import os
import threading

import pytest
import serial
import trio

import gemhost
from gemhost._link import serial_pipe

from ..host.test_transports import null_modem
from ..kit import machine, open_files, until

termios = pytest.importorskip("termios", reason="needs pseudo-terminals")
resource = pytest.importorskip("resource")

QUICK = gemhost.Timers(t2=0.2, t5=0.01, probe=0.5)


@pytest.fixture(params=["descriptor", "threads"])
def either_pipe(request, monkeypatch):
    if request.param == "threads":
        monkeypatch.setattr(serial_pipe, "DescriptorPipe", serial_pipe.ThreadedPipe)


@pytest.fixture
def terminal():
    """Its far end, and its device name."""
    far, near = os.openpty()
    with open(far, "rb", buffering=0) as far_end, open(near, "rb"):
        yield far_end, os.ttyname(near)


@contextlib.asynccontextmanager
async def served():
    async with null_modem() as (theirs, ours), machine(timers=QUICK).serve(theirs):
        await trio.testing.wait_all_tasks_blocked()  # until its port is open
        yield ours


def fail_once(monkeypatch, method, url, *, afterwards=False):
    """Gives a list that holds the error until a method of the port at `url` has raised it."""
    real, errors = getattr(serial.Serial, method), [termios.error(errno.EIO, "Input/output error")]

    def failing(port, *arguments, **options):
        # A port of an earlier test, with the same name, is closed once more when it is collected.
        if not errors or f"{port.name}?" not in url or (method == "close" and not port.is_open):
            return real(port, *arguments, **options)
        if afterwards:
            real(port, *arguments, **options)
        raise errors.pop()

    monkeypatch.setattr(serial.Serial, method, failing)
    return errors


async def test_termios_error_at_open_is_a_connect_error_and_is_tried_again(monkeypatch):
    async with served() as url:
        fail_once(monkeypatch, "_reconfigure_port", url)
        with pytest.raises(gemhost.ConnectError, match="serial port .*Input/output error") as caught:
            async with gemhost.connect(url, timers=QUICK):
                pass
        assert caught.value.step == "serial"
        errors = fail_once(monkeypatch, "_reconfigure_port", url)
        async with gemhost.connect(url, timers=QUICK, wait=False) as host:
            await host.wait_ready()
        assert not errors


@pytest.mark.parametrize("method", ["read", "write"])
async def test_termios_error_in_a_thread_ends_the_link_and_the_host_comes_back(method, monkeypatch):
    monkeypatch.setattr(serial_pipe, "DescriptorPipe", serial_pipe.ThreadedPipe)
    async with served() as url, gemhost.connect(url, timers=QUICK) as host, host.link_changes() as changes:
        fail_once(monkeypatch, method, url)
        with contextlib.suppress(gemhost.LinkLostError):
            await host.ping()
        assert "Input/output error" in (await anext(changes)).reason
        await host.wait_ready()
        assert (await host.ping()).model == "GEMSIM"


async def test_termios_error_at_close_is_no_failure(either_pipe, monkeypatch):
    async with served() as url:
        errors = fail_once(monkeypatch, "close", url, afterwards=True)
        for _ in range(2):
            async with gemhost.connect(url, timers=QUICK) as host:
                assert host.identity.model == "GEMSIM"
            assert not errors


async def test_a_port_that_is_unplugged_fails_with_os_error(either_pipe, terminal):
    far_end, device = terminal
    files = open_files()
    async with contextlib.aclosing(serial_pipe.open_serial(device, 9600)) as pipe:
        assert await pipe.send(b"\x05") == 1
        assert far_end.read(1) == b"\x05"
        far_end.close()
        with pytest.raises(OSError):
            await pipe.receive()
        with pytest.raises(OSError):
            await pipe.send(b"\x05")
    assert open_files() == files - 1
    await until(lambda: not [each for each in threading.enumerate() if device in each.name])


async def test_a_port_that_takes_no_more_can_be_closed(either_pipe, terminal):
    pipe = serial_pipe.open_serial(terminal[1], 9600)
    with trio.move_on_after(0.2):
        while True:
            await pipe.send(bytes(4096))
    await pipe.aclose()
    await serial_pipe.open_serial(terminal[1], 9600).aclose()  # the lock is free
    assert terminal[0].read(1) == b"\x00"


@pytest.fixture
def crowded():
    """Every descriptor up to 1,023 is taken."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < 2048:
        pytest.skip("needs 2,048 descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    taken = [os.open(os.devnull, os.O_RDONLY) for _ in range(1024)]
    yield
    for descriptor in taken:
        os.close(descriptor)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


async def test_a_descriptor_above_1023(crowded):
    async with served() as url, gemhost.connect(url, timers=QUICK) as host:
        await host.recipes.put("R", b"x" * 1000)
        assert await host.recipes.get("R") == b"x" * 1000
