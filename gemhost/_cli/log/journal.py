"""The messages and link changes of a journal, as they come."""

from collections.abc import Generator, Iterator
from typing import Any

import attrs

import gemhost

from ..._journal.entry import JournalEntry
from ..._journal.journal import Filters, everything
from ..._journal.reader import JournalReader
from ...secs2._codec import decode_with
from ...secs2._text import TextCodec
from .. import common
from . import sources
from .choice import Choice
from .rows import Found, Row, Undecoded
from .stopping import Stop

_BATCH = 200


class JournalLog:
    """`in_local_time`: as the wire log has it, and not in UTC. `with_changes`: of the links."""

    def __init__(
        self, path: str, choice: Choice, stop: Stop, *, in_local_time: bool, with_changes: bool
    ) -> None:
        self._journal = gemhost.Journal(path)
        self._choice, self._stop = choice, stop
        self._in_local_time, self._with_changes = in_local_time, with_changes
        self._codec = TextCodec(common.encoding()) if common.encoding() else None

    def batches(self, follow: bool) -> Generator[list[Found] | None, None, None]:
        """None tells that all has been read that there is for now."""
        follow = follow and not self._stop.is_due
        with self._reader(follow) as reader:
            while True:
                try:
                    yield from self._following(reader) if follow else self._whole(reader)
                    return
                except gemhost.BufferOverflowError as loss:
                    yield [loss]

    def _reader(self, follow: bool) -> JournalReader[Any]:
        choice, machines = self._choice, self._journal.machines
        choice.know_of(machines)
        filters = Filters(since=choice.since, until=choice.until, follow=follow)
        if len(choice.machines) == 1 and choice.machines[0] in machines:
            filters["machine"] = choice.machines[0]
        if self._with_changes and not choice.names:
            return everything(self._journal, **filters)
        names = (
            f"S{stream}" if function is None else f"S{stream}F{function}" for stream, function in choice.names
        )
        return self._journal.messages(*names, **filters)

    def _whole(self, reader: JournalReader[Any]) -> Iterator[list[Found]]:
        batch: list[Found] = []
        try:
            for record in reader:
                batch.append(self._found(record))
                if len(batch) == _BATCH:
                    yield batch
                    batch = []
                    if self._stop.is_asked:
                        break
        except gemhost.GemError:
            yield batch  # what came before the damage or the loss
            raise
        yield batch

    def _following(self, reader: JournalReader[Any]) -> Iterator[list[Found] | None]:
        while True:
            is_last = self._stop.is_due or self._stop.is_asked
            records = reader.take(_BATCH, 0)
            yield [self._found(record) for record in records]
            if len(records) == _BATCH and not self._stop.is_asked:
                continue
            if is_last:
                return
            yield None
            sources.wait()

    def _found(self, record: JournalEntry | gemhost.LinkChange) -> Found:
        if isinstance(record, gemhost.LinkChange):
            return attrs.evolve(record, at=record.at.astimezone()) if self._in_local_time else record
        message, undecoded = gemhost.Message(record.stream, record.function, None, record.wait), None
        try:
            if self._codec and record.body:
                message = attrs.evolve(message, body=decode_with(record.body, self._codec))
            else:
                message = record.message
        except gemhost.DataError as error:
            undecoded = Undecoded(record.body, str(error))
        return Row(
            time=record.time.astimezone() if self._in_local_time else record.time,
            machine=record.machine,
            direction=record.direction,
            device=record.device_id,
            system=record.system,
            message=message,
            undecoded=undecoded,
            seq=record.seq,
            maybe_repeat=record.maybe_repeat,
            is_cut=record.is_cut,
        )
