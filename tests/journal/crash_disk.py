"""A collector that tells all on its output, which needs no disk. It can be told to fail its own writes.

python -m tests.journal.crash_disk FOLDER URL
"""

import sys
from pathlib import Path

import trio

import gemhost

from ..kills_collector import limit_files_to, row_of, say, settings, subscribe, wait_for_the_start

NO_ROOM, ROOM = b"0", b"1"


def obey(order):
    limit_files_to(0 if order == NO_ROOM else None)
    say(obeyed=order.decode())


async def tell_changes(host, task_status):
    async with host.link_changes() as changes:
        task_status.started()
        say(change=[host.state, host.state, ""])
        async for change in changes:
            say(change=[host.state, change.state, change.reason])


async def collect(folder, url):
    async with gemhost.connect(url, wait=False, **settings(folder)) as host, trio.open_nursery() as nursery:
        await nursery.start(tell_changes, host)
        async with subscribe(host) as events:
            async for event in events:
                say(event=row_of(event))
        nursery.cancel_scope.cancel()


if __name__ == "__main__":
    wait_for_the_start(obey)
    while True:  # as a supervisor would
        try:
            trio.run(collect, Path(sys.argv[1]), sys.argv[2])
            break
        except gemhost.JournalError as error:
            say(refusal=str(error))
            trio.run(trio.sleep, 0.05)
