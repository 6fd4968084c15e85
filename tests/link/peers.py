"""A bare link, and a peer that the test works by hand."""

import contextlib
import socket
import struct

import trio

from gemhost._link.address import parse_url
from gemhost._link.endpoint import Endpoint
from gemhost._link.settings import Settings

from ..script import listen
from ..wire import control

ENQ, EOT, ACK, NAK = b"\x05", b"\x04", b"\x06", b"\x15"


def block(stream, function, system, data=b"", *, number=1, last=True, wait=False, to_host=True):
    content = (
        struct.pack(">HBBHI", to_host << 15, stream | wait << 7, function, number | last << 15, system) + data
    )
    return bytes([len(content)]) + content + struct.pack(">H", sum(content))


def system_of(line_bytes):
    return int.from_bytes(line_bytes[7:11])


class Peer:
    def __init__(self, stream):
        self.write = stream.send_all
        self.stream = stream

    async def read(self, count=1):
        data = bytearray()
        while len(data) < count:
            data += (more := await self.stream.receive_some(count - len(data)))
            assert more, "the host hung up"
        return bytes(data)

    async def hears_nothing(self, seconds=1):
        with trio.move_on_after(seconds) as scope:
            await self.stream.receive_some()
        return scope.cancelled_caught


class Line(Peer):
    """The equipment's end of a SECS-I line."""

    async def rest_of_block(self, verdict=ACK):
        await self.write(EOT)
        length = await self.read()
        line_bytes = length + await self.read(length[0] + 2)
        await self.write(verdict)
        return line_bytes

    async def receive(self, verdict=ACK):
        assert await self.read() == ENQ
        return await self.rest_of_block(verdict)

    async def send(self, line_bytes):
        await self.write(ENQ)
        assert await self.read() == EOT
        await self.write(line_bytes)
        return await self.read()


class HsmsPeer(Peer):
    async def receive(self):
        length = await self.read(4)
        return length + await self.read(int.from_bytes(length))


@contextlib.asynccontextmanager
async def bare_link(scheme, on_primary=lambda link, frame: None, query="", **settings):
    """Gives an open link without a host on top, and its other end."""
    streams, accepted = [], trio.Event()

    async def accept(stream):
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 256 * 1024)  # or the kernel picks megabytes
        streams.append(stream)
        accepted.set()
        await trio.sleep_forever()

    async with listen(accept) as port, trio.open_nursery() as nursery:
        endpoint = Endpoint(parse_url(f"{scheme}://127.0.0.1:{port}{query}"), Settings(**settings))
        link = endpoint.link(await endpoint.pipe(), on_primary)
        nursery.start_soon(link.run)
        await accepted.wait()
        peer = (HsmsPeer if scheme == "hsms" else Line)(streams[0])
        if scheme == "hsms":
            await peer.write(control(2, int.from_bytes((await peer.receive())[10:])))
        await link.opened()
        yield link, peer
        nursery.cancel_scope.cancel()
