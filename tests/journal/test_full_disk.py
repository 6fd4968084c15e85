"""With the disk full, no event is acknowledged that is not stored; when there is room again, all arrive."""

import contextlib
import errno
import shutil
import subprocess
import sys

import pytest

from ..kills_collector import JOURNAL
from ..kills_kit import Machine, Record, audit, journaled, open_site
from ..wire import hsms
from .crash_disk import NO_ROOM, ROOM

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and resource limits")

WINDOW = 16


class Limited:
    """Each process is forbidden to write to any file."""

    complaint = "disk I/O error"

    def __init__(self, folder):
        self.folder = folder

    async def fill(self, child):
        await self._order(child, NO_ROOM)

    async def free(self, child):
        await self._order(child, ROOM)

    async def _order(self, child, order):
        before = len(child.said("obeyed"))
        await child.tell(order)
        await child.until(lambda: len(child.said("obeyed")) > before)


class Small:
    """A file system on which another file takes all the room."""

    complaint = "disk is full"

    def __init__(self, folder):
        self.folder = folder

    async def fill(self, _):
        with open(self.folder / "ballast", "ab", buffering=0) as file, pytest.raises(OSError) as raised:
            while True:
                file.write(bytes(4096))
        assert raised.value.errno == errno.ENOSPC

    async def free(self, _):
        (self.folder / "ballast").unlink()


@pytest.fixture(params=["size limit", "full file system"])
def disk(request, tmp_path):
    if request.param == "size limit":
        yield Limited(tmp_path)
        return
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not permitted")
    try:
        yield Small(tmp_path)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


@contextlib.asynccontextmanager
async def collecting(disk, lives=1):
    async with open_site(Machine(window=WINDOW), disk.folder) as site:
        child, *_ = [await site.launch("tests.journal.crash_disk") for _ in range(lives)]
        await child.start()
        await child.until(lambda: site.machine.is_set_up)
        site.machine.fire_many(20)
        await child.until(lambda: len(child.said("event")) == 20 and site.machine.is_idle)
        yield site, *site.children


def is_blocked(child):
    return any(change[:2] == ["blocked", "blocked"] for change in child.said("change")[-1:])


async def fill_under_load(disk, site, child):
    machine = site.machine
    machine.fire_many(100)
    await child.until(lambda: len(machine.acknowledged) > 20)
    await disk.fill(child)
    machine.fire_many(200)
    await child.until(lambda: is_blocked(child))
    await has_heard_all(machine, child)


async def has_heard_all(machine, child):
    """Its answer comes after any acknowledgement that it has wrongly given."""
    before = machine.names().count("S1F2")
    await machine.write(hsms("S1F1 W", b"", 1))
    await child.until(lambda: machine.names().count("S1F2") > before)


def check_that_nothing_is_ahead_of_the_journal(site):
    acknowledged = {*site.machine.acknowledged}
    delivered = {Record.of(*row) for child in site.children for row in child.said("event")}
    stored = journaled(site.folder)
    assert acknowledged <= {record.number for record in stored}
    assert delivered <= {*stored}
    assert len(acknowledged) < site.machine.count


async def check_that_all_arrive(site, child):
    """Gives the counts of the repeats."""
    machine = site.machine
    machine.fire_many(20)
    await child.until(lambda: machine.is_idle, lambda: len(machine.acknowledged))
    journal = journaled(site.folder)
    await child.until(lambda: [row[0] for row in child.said("event")[-1:]] == [journal[-1].seq])
    await child.until(lambda: child.said("change")[-1][:2] == ["ready", "ready"])
    await child.stop()
    deliveries = [(each, Record.of(*row)) for each in site.children for row in each.said("event")]
    faults, repeats = audit(machine.count, deliveries, {record for _, record in deliveries}, journal)
    assert {name: count for name, count in faults.items() if count} == {}
    assert machine.acknowledged == [*range(1, machine.count + 1)]
    return repeats


async def test_a_full_disk_holds_acknowledgements_back_until_there_is_room(disk):
    async with collecting(disk) as (site, child):
        await fill_under_load(disk, site, child)
        reason = child.said("change")[-1][2]
        assert f"{JOURNAL} cannot be written" in reason and disk.complaint in reason
        check_that_nothing_is_ahead_of_the_journal(site)
        await disk.free(child)
        assert not any((await check_that_all_arrive(site, child)).values())


@pytest.mark.parametrize("fault", ["T3", "a lost link"])
async def test_what_the_equipment_has_spooled_meanwhile_arrives_when_there_is_room(disk, fault):
    async with collecting(disk) as (site, child):
        machine = site.machine
        await fill_under_load(disk, site, child)
        if fault == "T3":
            await child.until(lambda: machine.run_out_of_time() or machine.timeouts)
        else:
            await machine.drop_link()
            await child.until(lambda: machine.names().count("S1F13") == 2 and is_blocked(child))
        await has_heard_all(machine, child)
        check_that_nothing_is_ahead_of_the_journal(site)
        await disk.free(child)
        repeats = await check_that_all_arrive(site, child)
        assert repeats["repeats with the same seq"] == 0
        assert 0 < repeats["repeats flagged"] <= WINDOW


async def test_all_arrive_though_the_collector_is_killed_and_restarted_while_the_disk_is_full(disk):
    async with collecting(disk, lives=2) as (site, first, second):
        await fill_under_load(disk, site, first)
        await first.kill()
        await site.link_is_down()
        await disk.fill(second)
        await second.start()
        await second.until(lambda: is_blocked(second) or second.said("refusal"))
        if not second.said("refusal"):
            await has_heard_all(site.machine, second)
        check_that_nothing_is_ahead_of_the_journal(site)
        await disk.free(second)
        await check_that_all_arrive(site, second)
