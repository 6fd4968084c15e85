"""Small things that many tests use."""

import contextlib
import ctypes
import os
import re
import signal
import socket
import sys
from typing import Annotated

import attrs
import trio

import gemhost
from gemhost import Vid, sim
from gemhost.secs2 import F8, U4, A

COUNT, TEXT, HEAT, SPEED = 1, 2, 3, 4
MADE, OTHER = 100, 101
JAM, DOOR = 7, 8


@attrs.frozen
class Part:
    count: Annotated[int, Vid(COUNT)]
    text: Annotated[str, Vid(TEXT)]


def machine(**options):
    equipment = sim.Equipment(**options)
    equipment.add_variable(COUNT, "Count", U4(0))
    equipment.add_variable(TEXT, "Text", A("x"), data=True)
    equipment.add_variable(HEAT, "Heat", F8(20), units="C")
    equipment.add_constant(SPEED, "Speed", gemhost.secs2.U2(50), minimum=1, maximum=100, units="%")
    equipment.add_event(MADE, "Made")
    equipment.add_event(OTHER, "Other")
    equipment.add_alarm(JAM, "Jam", category=2)
    equipment.add_alarm(DOOR, "Door", category=1)
    return equipment


@contextlib.asynccontextmanager
async def simulated(equipment=None, **options):
    equipment = equipment or machine()
    async with equipment.serve() as url, gemhost.connect(url, **options) as host:
        yield host, equipment


def setup_of(equipment):
    return equipment.reports, equipment.links, equipment.enabled_events, equipment.traces


NOTHING = {}, {}, set(), {}


async def take(subscription, count):
    with trio.fail_after(600):
        return [await anext(subscription) for _ in range(count)]


async def until(condition, patience=600):
    with trio.fail_after(patience):
        pause = 0.001
        while not condition():
            await trio.sleep(pause := min(pause * 2, 0.5))


def code_blocks(page, language="python"):
    """The fenced examples in the text of a Markdown page."""
    return re.findall(rf"^```{language}\n((?:.*\n)*?)```", page, re.MULTILINE)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask_to_stop(process):
    """Send SIGTERM, or on Windows Ctrl-Break. Wine's console lacks that, so this runs the handlers."""
    if sys.platform != "win32":
        return process.send_signal(signal.SIGTERM)
    api, pointer = ctypes.WinDLL("kernelbase"), ctypes.c_void_p
    routine, event = ctypes.cast(api.CtrlRoutine, pointer), pointer(signal.CTRL_BREAK_EVENT)
    assert api.CreateRemoteThread(pointer(int(process._handle)), None, pointer(0), routine, event, 0, None)


def open_files():
    return len(os.listdir("/dev/fd"))


def living_tasks():
    def count(task):
        return 1 + sum(count(child) for nursery in task.child_nurseries for child in nursery.child_tasks)

    return count(trio.lowlevel.current_root_task())
