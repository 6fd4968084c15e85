"""The `gemhost` command."""

import io
import sys
from typing import Any

import click

from .._version import __version__
from . import common
from .check import check
from .collect import collect, resend
from .demo import demo
from .log.command import log
from .probe import probe
from .profile.command import profile
from .send import send
from .simulate import simulate
from .watch import watch


@click.group(cls=common.Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gemhost")
@common.equipment_options
def main(**_: Any) -> None:
    """Talk to SECS/GEM equipment. Try `gemhost demo` first.

    \b
    A URL is one of:
      hsms://HOST:PORT             hsms+passive://ADDRESS:PORT
      secs1+tcp://HOST:PORT        secs1:///dev/ttyS0?baud=9600
      sim://siplace                secs1://COM3

    \b
    Exit codes:
      0 done                       3 no connection, or it was lost
      1 the equipment said no      4 records were lost
      2 bad arguments or input     130 interrupted
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # equipment text that the terminal cannot show
    common.show_warnings()


for command in (demo, check, probe, profile, watch, collect, resend, send, log, simulate):
    main.add_command(command)
