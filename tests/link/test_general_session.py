"""Equipment that speaks HSMS-GS, and so answers the Select of HSMS-SS with status 4."""

import pytest
import trio

import gemhost

from ..kit import until
from ..script import Script
from ..wire import control


class Entities(Script):
    """`statuses` has the status of Select.rsp for each session ID, or None for silence."""

    def __init__(self, statuses, delay=0):
        super().__init__()
        self.statuses, self.delay = statuses, delay
        self.on_select = self.select

    def select(self, system):
        session = int.from_bytes(self.controls[-1][4:6])
        status = self.statuses.get(session, 4)
        return b"" if status is None else control(2, system, status, session=session)

    async def write(self, data):
        await trio.sleep(self.delay if data[9:10] == b"\x02" else 0)
        await super().write(data)


@pytest.mark.parametrize("status", [0, 6], ids=["selected", "already selected here"])
async def test_select_and_separate_carry_the_device_id_and_linktest_does_not(status, clock):
    script = Entities({0x0102: status})
    async with script.listening() as url:
        async with gemhost.connect(url, device_id=0x0102) as host:
            assert host.identity.model == "HS50"
            await until(lambda: len(script.controls) == 3)
        await until(lambda: script.controls[-1][9] == 9)
    assert [raw[:10].hex(" ", -2) for raw in script.controls] == [
        "0000 000a ffff 0000 0001",
        "0000 000a 0102 0000 0001",
        "0000 000a ffff 0000 0005",
        "0000 000a 0102 0000 0009",
    ]


async def test_each_select_has_its_own_t6(clock):
    async with Entities({0: 0}, delay=4).host() as host:
        assert host.state == "ready"


@pytest.mark.parametrize(
    ("status", "cause"), [(4, "status 4: no such entity"), (5, "another host"), (None, "within T6")]
)
async def test_a_second_failure_names_device_id(status, cause, clock):
    script = Entities({7: status})
    with pytest.raises(gemhost.ConnectError, match=f"with 7, .*{cause}.*; set device_id=") as caught:
        async with script.host(device_id=7):
            pass
    assert (caught.value.step, len(script.controls)) == ("select", 2)


async def test_only_our_own_entity_ends_the_link(clock):
    async with (script := Entities({7: 0})).host(device_id=7, reconnect=False) as host:
        await script.write(control(3, 50, session=8) + control(9, 51, session=8))
        await host.ping()
        await until(lambda: control(4, 50, status=1, session=8) in script.controls)
        await script.write(control(9, 52, session=7))
        with pytest.raises(gemhost.LinkLostError, match="Separate"):
            await host.ping()


async def test_a_passive_host_separates_from_the_entity_that_selected(nursery, clock):
    script = Script()
    async with gemhost.connect("hsms+passive://127.0.0.1:0", device_id=7, wait=False) as host:
        stream = await trio.open_tcp_stream("127.0.0.1", int(host.url.rpartition(":")[2]))
        await stream.send_all(control(1, 99, session=7))
        nursery.start_soon(script.serve, stream)
        await host.wait_ready()
    await until(lambda: len(script.controls) == 2)
    assert [raw[4:10].hex() for raw in script.controls] == ["000700000002", "000700000009"]
