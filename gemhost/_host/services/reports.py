"""`host.reports`: reports, links and enables by hand, and reports on demand."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from ..._gem import shapes
from ..._gem.profile import Id, checked_id
from ..._gem.records import Event
from ...errors import DataError, UnknownIdError
from ...secs2 import Message
from ..delivery.events import Events
from ..session import id_formats, namesakes
from ..session import report_messages as send


class _Decoded:
    def __init__(self, message: Message) -> None:
        self._message = message

    def message(self, _: object) -> Message:
        return self._message


class Reports:
    """Set-up that the caller manages: nothing here is undone on exit or restored after a reconnect.

    `host.events()` with no CEID receives the events. Every call raises `RefusedError` on a refusal.
    """

    def __init__(self, events: Events) -> None:
        self._events = events
        self._line = events.line
        self._setup = events.setup

    def _rptids(self, given: Iterable[object]) -> list[Id]:
        return [self._line.context.ids.rptid.read(checked_id(each, "RPTID")) for each in given]

    async def define(self, reports: Mapping[Any, Iterable[Id]]) -> None:
        """Define reports from `{rptid: vids}` (S2F33)."""
        talk = self._line.talk()
        table = {}
        for rptid, given in zip(self._rptids(reports), reports.values(), strict=True):
            table[rptid] = tuple(
                await self._events.variables.resolve(talk, _several(given), namesakes.REPORTED)
            )
            if not table[rptid]:
                raise DataError(f"report {rptid!r} has no VIDs; to delete it, call reports.delete({rptid!r})")
        if table:
            async with self._line.plan.lock:
                code = await send.define(talk, table)
                talk.check("DRACK", code, f"define the reports {[*table]}")
                self._setup.known.defined_by_hand(table)

    async def link(self, links: Mapping[Any, Iterable[Id]]) -> None:
        """Link reports to events from `{ceid: rptids}`; no RPTIDs unlink that event (S2F35)."""
        talk = self._line.talk()
        ceids = await self._events.names.resolve(talk, links)
        table = {
            ceid: self._rptids(_several(given)) for ceid, given in zip(ceids, links.values(), strict=True)
        }
        if table:
            async with self._line.plan.lock:
                talk.check("LRACK", await send.link(talk, table), f"link {table}")
                self._setup.known.linked_by_hand(table)

    async def enable(self, *ceids: Id) -> None:
        """Enable these events, or with no CEID all (S2F37)."""
        await self._switch(True, ceids)

    async def disable(self, *ceids: Id) -> None:
        """Disable these events (S2F37). With no CEID it does nothing."""
        if ceids:
            await self._switch(False, ceids)

    async def _switch(self, on: bool, given: Iterable[Id]) -> None:
        talk = self._line.talk()
        ceids = await self._events.names.resolve(talk, given)
        action = f"{'enable' if on else 'disable'} {f'the CEIDs {ceids}' if ceids else 'all events'}"
        async with self._line.plan.lock:
            talk.check("ERACK", await send.switch(talk, on, ceids), action)
            self._setup.known.switched_by_hand(on, ceids)

    async def delete(self, *rptids: Id) -> None:
        """Delete these reports and their links (S2F33). With no RPTID it does nothing."""
        if doomed := self._rptids(rptids):
            talk = self._line.talk()
            async with self._line.plan.lock:
                code = await send.define(talk, dict.fromkeys(doomed, ()))
                talk.check("DRACK", code, f"delete the reports {doomed}")
                self._setup.known.defined_by_hand(dict.fromkeys(doomed, ()))

    async def clear(self) -> None:
        """Delete every report and link, the factory's too (S2F33). Open subscriptions set theirs up again."""
        talk = self._line.talk()
        async with self._line.plan.lock:
            talk.check("DRACK", await send.define(talk, {}), "delete all reports")
            self._setup.known.cleared_by_hand()

    async def of_event(self, ceid: Id, annotated: bool = False) -> Event[None]:
        """The reports linked to an event, with the values they have now (S6F15, or annotated S6F17)."""
        talk, events = self._line.talk(), self._events
        (ceid,) = await events.names.resolve(talk, [ceid])
        reply = await id_formats.ask(
            talk, 6, 17 if annotated else 15, lambda: talk.context.ids.ceid.item(ceid)
        )
        if not reply.body:
            raise UnknownIdError(f"the equipment has no event with CEID {ceid!r}")
        _, reports, layouts = await talk.parsed(reply, lambda body: events.parse(reply.function, body))
        name, now = events.names.name_of(ceid), datetime.now(UTC)
        if layouts is None:
            layouts = await self._setup.layouts_now(reports)
        return Event(
            ceid, name, reports, now, layouts, None, _Decoded(reply), talk.context.codec, talk.context.name
        )

    async def read(self, rptid: Id, annotated: bool = False) -> Any:
        """A report's values now: a list (S6F19), or if annotated a dict by VID (S6F21).

        Raises `UnknownIdError` if the report is not defined.
        """
        talk = self._line.talk()
        ids = talk.context.ids
        reply = await id_formats.ask(
            talk, 6, 21 if annotated else 19, lambda: ids.rptid.item(*self._rptids([rptid]))
        )
        if not reply.body:
            raise UnknownIdError(f"the equipment has no report with RPTID {rptid!r}")
        if annotated:
            vids, values = await talk.parsed(reply, lambda body: shapes.annotated_values(ids, body))
            return dict(zip(vids, values, strict=True))
        return await talk.parsed(reply, shapes.listed)


def _several(given: Iterable[Id] | Id) -> Iterable[Id]:
    return [given] if isinstance(given, int | str) else given
