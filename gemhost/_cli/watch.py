"""`gemhost watch`."""

import contextlib
import math
import os
import sys
from collections.abc import Callable
from typing import Any

import attrs
import click
import trio

import gemhost

from .._host.delivery.buffer import EndedError
from .._host.delivery.receipts import Receipts
from .._host.delivery.subscription import feed_of
from .._host.host import parts_of
from .._link.address import parse_url
from .._support import background, spawn
from . import common, output

_LAST_LINES = 2.0  # seconds for printing what is held, while it can still be acknowledged


@attrs.frozen
class _Wanted:
    events: tuple[str, ...]
    variables: tuple[str, ...]
    alarm: tuple[str, ...]
    alarms: bool
    traced: tuple[str, ...]
    period: float
    durable: bool
    online: bool
    spool: bool
    journal: str | None

    def subscriptions(self, host: gemhost.Host) -> list[gemhost.Subscription[Any]]:
        whatever = not (self.events or self.alarm or self.alarms or self.traced)
        made: list[gemhost.Subscription[Any]] = []
        if self.events or whatever:
            made.append(host.events(*self.events, report=self.variables or None, durable=self.durable))
        if self.alarm or self.alarms or whatever:
            made.append(host.alarms(*(() if self.alarms else self.alarm), durable=self.durable))
        if self.traced:
            made.append(host.trace(self.traced, period=self.period))
        return made


def _ids(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip() for names in given for name in names.split(",") if name.strip())


def _id_option(*names: str, help: str) -> Callable[[Any], Any]:
    return click.option(*names, multiple=True, metavar="ID", callback=_ids, help=help)


@click.command()
@click.argument("url")
@_id_option("-e", "--event", "events", help="An event to watch.")
@_id_option("-v", "--var", "variables", help="A variable to report with each event.")
@_id_option("--alarm", help="An alarm to watch.")
@click.option("-a", "--alarms", is_flag=True, help="Watch all alarms.")
@_id_option("-t", "--trace", "traced", help="A variable to trace.")
@click.option("--period", default=1.0, show_default=True, help="Seconds between trace samples.")
@click.option(
    "--durable", is_flag=True, help="Drain the spool; leave the set-up, and what is unprinted, on exit."
)
@click.option("--spool", is_flag=True, help="Have the equipment spool events and alarms (S2F43).")
@click.option("--journal", metavar="FILE", help="Keep every message in this journal, for `gemhost log`.")
@click.option("-n", "--count", type=click.IntRange(1), help="Stop after this many records.")
@click.option("--duration", type=common.POSITIVE, help="Stop after this many seconds.")
@click.option("--json/--text", "as_json", default=None, help="JSON Lines is the default when piped.")
@click.option("--online/--no-online", default=True, help="Whether to send S1F17 first.  [default: online]")
@common.equipment_options
def watch(url: str, count: int | None, duration: float | None, as_json: bool | None, **choices: Any) -> None:
    """Print events, alarms and trace samples, across reconnects.

    An ID is a number or a name; repeat an option, or separate IDs with commas. With no choice, it
    prints all alarms and the events that are enabled already.

    With --durable, a record that is not printed stays on the machine, and the next run begins with it. A
    --journal then has it twice, the second time as maybe_repeat. Only where waiting would do harm is a record
    acknowledged before it is printed: after a third of T3 without --spool, or if the machine answers nothing
    else meanwhile. If such a record is never printed, the exit code is 4.

    \b
    gemhost watch sim://siplace -e Bcread -v BCININPUTCONVEYOR --alarms
    """
    wanted = _Wanted(**choices)
    if wanted.variables and not wanted.events:
        raise click.UsageError("--var needs an --event to come with; to sample a variable, use --trace")
    as_json = not sys.stdout.isatty() if as_json is None else as_json
    watcher = _Watcher(output.as_json if as_json else output.as_text, count or math.inf)
    try:
        trio.run(watcher.run, url, wanted, duration or math.inf)
    finally:
        watcher.finish(wanted.durable)
    if watcher.lost:
        raise common.Failure(f"{watcher.lost:,} records were lost", common.RECORDS_LOST)


class _Watcher:
    def __init__(self, line: Callable[[output.Record], str], count: float) -> None:
        self.lost = 0
        self._line = line
        self._left = count
        self._printer = output.Printer()
        self._subscriptions: list[gemhost.Subscription[Any]] = []
        self._receipts: Receipts | None = None

    async def run(self, url: str, wanted: _Wanted, duration: float) -> None:
        async with common.until_stopped() as stop, contextlib.AsyncExitStack() as stack:
            if parse_url(url).scheme == "hsms+passive":  # the one way of connecting that has no deadline
                stop.deadline = trio.current_time() + duration
            host = await stack.enter_async_context(
                common.connect(url, online=wanted.online, wait=False, journal=wanted.journal)
            )
            parts_of(host).session.give_up_if_the_first_try_fails()
            if wanted.durable:
                self._receipts = parts_of(host).custody.ask_for_receipts(self._left)
            await host.wait_ready()
            stop.deadline = math.inf
            changes = await stack.enter_async_context(host.link_changes())
            if wanted.spool:
                await host.spool.configure({5: [], 6: []})
            printed = trio.Event()

            async def print_all() -> None:
                async with trio.open_nursery() as nursery:
                    async for subscription in entered:
                        spawn(nursery, self._print, subscription, stop)
                printed.set()

            to_print, entered = trio.open_memory_channel[gemhost.Subscription[Any]](math.inf)
            async with background(print_all):
                try:
                    with to_print:
                        for subscription in wanted.subscriptions(host):
                            self._subscriptions.append(subscription)
                            to_print.send_nowait(await stack.enter_async_context(subscription))
                    parts_of(host).custody.let_go()
                    stop.deadline = trio.current_time() + duration
                    async for change in changes:
                        if change.state is gemhost.LinkState.READY:  # the losses are in the log
                            common.note(f"gemhost: {host.url} is ready again")
                finally:
                    self._take_no_more()
                    with trio.CancelScope(deadline=trio.current_time() + _LAST_LINES, shield=True):
                        await printed.wait()
        if not self._subscriptions and trio.current_time() >= stop.deadline:
            raise common.Failure(f"no equipment dialled {url} within {duration:g} s", common.NO_LINK)

    def _take_no_more(self) -> None:
        for subscription in self._subscriptions:
            subscription.finish()

    async def _print(self, subscription: gemhost.Subscription[Any], stop: trio.CancelScope) -> None:
        feed = feed_of(subscription)
        while self._left and not self._printer.failure:
            await feed.buffer.wait()
            try:
                count = self._collect(subscription)
            except EndedError:
                return
            if self._receipts:
                self._receipts.taken[feed] += count
            await trio.to_thread.run_sync(self._printer.flush, abandon_on_cancel=True)
            if self._receipts and not self._printer.failure:
                self._receipts.confirm(feed, count)
        self._take_no_more()
        stop.cancel()

    def _collect(self, subscription: gemhost.Subscription[Any]) -> int:
        try:
            records = feed_of(subscription).buffer.take(int(min(self._left, 1000)))
        except gemhost.BufferOverflowError as overflow:
            self.lost += overflow.lost
            return 0
        self._left -= len(records)
        self._printer.lines.extend(map(self._line, records))
        return len(records)

    def finish(self, durable: bool) -> None:
        """The equipment counts what was acknowledged as delivered, so print it, or say that it was not."""
        printer = self._printer
        unanswered = self._receipts.unanswered if self._receipts else 0

        def unprinted() -> int:
            return printer.unwritten + sum(subscription.buffered for subscription in self._subscriptions)

        if self._receipts and printer.is_busy and unprinted() + printer.waiting <= unanswered:
            os._exit(0)  # nobody reads the output, and all that it waits for is still on the equipment
        for subscription in self._subscriptions:
            while feed_of(subscription).buffer.entries and self._left and unprinted() > unanswered:
                self._collect(subscription)
        printer.flush()
        gone = max(unprinted() - unanswered, 0)
        text = f"{gone:,} records were received but not printed"
        if printer.failure and not output.is_closed_pipe(printer.failure):
            raise common.Failure(
                f"cannot write the output: {printer.failure.strerror}; {text}", common.RECORDS_LOST
            )
        if gone and durable:
            raise common.Failure(text, common.RECORDS_LOST)
        if gone and not printer.failure:
            common.note(f"gemhost: {text}")
