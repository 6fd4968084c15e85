"""`gemhost check`."""

import json
import keyword
import os
import platform
import sys
from collections.abc import Iterator
from typing import Any

import attrs
import click
import trio

import gemhost

from .._check.findings import Exercise, Findings
from .._check.run import Check, Order
from .._gem.tables import text_table
from .._support import printable
from . import common, output
from .profile.source import Code, call, flat

_RELINKING = {"refuses": "refuses it", "adds": "adds to the links", "replaces": "replaces the links"}


@click.command()
@click.argument("url")
@click.option(
    "--exercise", is_flag=True, help="Also define, link and remove a report, and run a short trace."
)
@click.option("--event", metavar="CEID", help="For --exercise: an event that nobody uses, by number or name.")
@click.option("--online", is_flag=True, help="Send S1F17. Off-line equipment is put back afterwards.")
@click.option(
    "--acknowledge", is_flag=True, help="Acknowledge the events that come meanwhile. No collector gets them."
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, with no values or recipes in it."
)
@common.equipment_options
def check(
    url: str, exercise: bool, event: str | None, online: bool, acknowledge: bool, as_json: bool
) -> None:
    """Find what a machine supports, and how to connect to it.

    It only asks, and changes nothing, unless given --exercise, --online or --acknowledge. It neither tells
    the time nor fetches the spool. It does answer the machine's S1F1, which takes a machine on-line if its
    operator has just asked for that.

    A message is answered, aborted (SxF0), rejected (stream 9, or an HSMS Reject), malformed or ignored.
    Ignored means that the machine answered a later message, and then nothing came for 2 to 4 seconds.

    --exercise shows whether linking (S2F35) refuses, adds or replaces. It picks an event only if
    EventsEnabled shows it disabled, and S6F15 shows no reports even when it is enabled for a moment. It skips
    the trace while records wait on the machine. It cleans up, on Ctrl-C too, and then compares the enabled
    events and the links of up to 40 events with how they were. It says how to remove whatever is left.
    """
    if event is not None and not exercise:
        raise click.UsageError("--event needs --exercise")
    progress = _Progress()
    order = Order(
        url=url,
        profile=common.profile(url),
        device_id=common.device_id(),
        establish=common.establish(),
        encoding=common.encoding(),
        timers=common.timers(),
        online=online,
        exercise=exercise,
        event=event,
        acknowledge=acknowledge,
        progress=progress.show,
        warn=progress.warn,
    )
    checkup = Check(order)
    common.log_the_wire()
    try:
        code = trio.run(_run, checkup)
    finally:
        progress.clear()
    findings = checkup.findings
    line = connect_line(findings, common.profile_name(url), order.encoding)
    if as_json:
        output.echo(json.dumps(_as_json(findings, line), indent=2))
    else:
        output.echo("\n".join(_as_text(findings, line)))
    if findings.stopped_by:
        raise common.Failure(f"the check is not complete: {findings.stopped_by}", code)
    if left := _left_behind(findings):
        raise common.Failure(f"not all is as it was found: {'; '.join(left)}", common.REFUSED)


def _left_behind(findings: Findings) -> list[str]:
    online = ["it was off-line, and may be on-line now, since S1F15 did not take it back"]
    return (findings.exercise.left_behind if findings.exercise else []) + online * findings.is_left_online


async def _run(checkup: Check) -> int:
    """The exit code, if it does not come to its end."""
    async with common.until_stopped():
        try:
            await checkup.run()
        except gemhost.ConnectError:
            raise
        except gemhost.GemError as error:
            checkup.findings.stopped_by = str(error)
            return common.NO_LINK if isinstance(error, gemhost.LinkLostError) else common.REFUSED
        return 0
    if not checkup.findings.messages:
        raise common.Failure("interrupted", common.INTERRUPTED)
    checkup.findings.stopped_by = "interrupted"
    return common.INTERRUPTED


class _Progress:
    """On standard error. In a terminal each step takes the place of the last."""

    def __init__(self) -> None:
        self._width = 0

    def clear(self) -> None:
        if self._width:
            common.tell(f"\r{' ' * self._width}\r")
        self._width = 0

    def show(self, step: str) -> None:
        self.clear()
        text, is_terminal = printable(f"{step} ..."), sys.stderr.isatty()
        common.tell(text if is_terminal else f"{text}\n")
        self._width = len(text) * is_terminal

    def warn(self, text: str) -> None:
        self.clear()
        common.note(text)


def _profile(findings: Findings, name: str, encoding: str | None) -> Any:
    fields = dict(findings.profile_fields)
    if formats := fields.get("id_formats"):
        fields["id_formats"] = {kind: Code(f"gemhost.secs2.{form}") for kind, form in formats.items()}
    base: Any
    if name == "siplace" or (name == "generic" and findings.is_siplace):
        base = Code("gemhost.siplace.PROFILE")
    elif name == "generic":
        return call("gemhost.Profile", **fields) if fields else None
    elif not os.path.isfile(name):
        base = Code(name.replace(":", "."))
    elif not name.lower().endswith(".py"):
        base = call("gemhost.Profile.load", name, **{"encoding": encoding} if encoding else {})
    elif (module := os.path.basename(name)[:-3]).isidentifier() and not keyword.iskeyword(module):
        base = Code(f"{module}.PROFILE")
    else:
        base = Code(flat(call("runpy.run_path", name)) + '["PROFILE"]')
    return call("attrs.evolve", base, **fields) if fields else base


def connect_line(findings: Findings, profile_name: str, encoding: str | None = None) -> str:
    options = {
        **dict(sorted(findings.options.items())),
        "profile": _profile(findings, profile_name, encoding),
        "timers": call("gemhost.Timers", **findings.timers) if findings.timers else None,
    }
    return flat(
        call(
            "gemhost.connect",
            findings.url,
            **{name: each for name, each in options.items() if each is not None},
        )
    )


def _as_json(findings: Findings, line: str) -> dict[str, Any]:
    found = attrs.asdict(findings)
    for part in ("options", "timers", "profile_fields", "is_siplace"):  # the line says these
        del found[part]
    return {"gemhost": gemhost.__version__, "python": platform.python_version(), **found, "connect": line}


def _facts(findings: Findings) -> Iterator[tuple[str, str]]:
    found, clock = findings.establishing, findings.clock
    yield "url", findings.url
    yield "model", f"{findings.model} {findings.revision}".strip() or "it does not say"
    yield "device ID", str(findings.device_id)
    ways = [
        found.accepted
        and f"it answers our {found.accepted}" + " when that is repeated" * found.had_to_repeat,
        found.sent_by_equipment and f"it sends {found.sent_by_equipment} itself",
    ]
    yield "communication", ", and ".join(filter(None, ways))
    yield "control state", findings.control_state or "not known"
    yield "spool", findings.spool or "not known"
    for kind, ids in findings.ids.items():
        forms = [ids.sends and f"it sends {' or '.join(ids.sends)}", ids.takes and f"it takes {ids.takes}"]
        yield f"{kind} format", ", and ".join(str(each) for each in forms if each)
    if clock.format:
        ahead = clock.ahead_by_seconds or 0
        offset = f"; {abs(ahead):,} s {'ahead of' if ahead > 0 else 'behind'} this computer" * (
            abs(ahead) > 2
        )
        yield "time format", clock.format + offset


def _exercised(result: Exercise, left_behind: list[str]) -> Iterator[str]:
    rows = [("report", result.report), ("link", result.link)]
    if result.relinking:
        rows.append(("a second S2F35", f"it {_RELINKING[result.relinking]}"))
    if result.linking_disables is not None:
        rows.append(
            ("after S2F35", f"the event {'is disabled' if result.linking_disables else 'stays enabled'}")
        )
    yield from (f"{title:16}{printable(text)}" for title, text in (*rows, ("trace", result.trace)))
    verdict = {
        True: "All is as it was found",
        False: "Not all is as it was found",
        None: "All is undone, as far as it shows",
    }
    yield ""
    yield printable(
        verdict[result.is_as_found]
        + (f": {'; '.join(said)}." if (said := left_behind or result.evidence) else ".")
    )


def _duration(seconds: float | None) -> str:
    return (
        ""
        if seconds is None
        else f"{seconds:.1f} s"
        if seconds >= 1
        else f"{seconds * 1000:.0f} ms"
        if seconds >= 0.001
        else "<1 ms"
    )


def _as_text(findings: Findings, line: str) -> Iterator[str]:
    yield text_table(_facts(findings))
    yield ""
    yield text_table(
        (each.message, each.purpose, each.outcome, _duration(each.seconds), each.detail)
        for each in findings.messages
    )
    if findings.notes:
        yield from ("", *map(printable, findings.notes))
    if findings.exercise:
        yield from ("", *_exercised(findings.exercise, _left_behind(findings)))
    elif left := _left_behind(findings):
        yield from ("", f"Not all is as it was found: {'; '.join(left)}.")
    yield from ("", "Connect with:", line)
