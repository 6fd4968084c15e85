"""What stands behind a `Host`, put together."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._link.endpoint import Endpoint
from ..errors import DataError
from .delivery.alarms import Alarms
from .delivery.custody import Custody
from .delivery.events import Events
from .delivery.inbound import Inbound
from .delivery.operator import Operator
from .delivery.traces import Traces
from .delivery.unclaimed import Unclaimed
from .session.context import Context
from .session.event_setup import EventSetup
from .session.line import Line
from .session.names import Names
from .session.session import Session
from .session.spooler import Spooler

if TYPE_CHECKING:
    from .journaling.resuming import Resumer


class Parts:
    def __init__(
        self,
        context: Context,
        endpoint: Endpoint,
        *,
        establish: str,
        online: bool,
        wait: bool,
        reconnect: bool,
        spool: bool,
        journal: object,
    ) -> None:
        self.line = line = Line(context, online=online)
        self.variables = Names(line, "variables", context.ids.vid)
        setup = EventSetup(line)
        self.spooler = Spooler(line, spool=spool, on_answer=setup.known.learned.notify)
        unclaimed = Unclaimed(context, is_collector=spool)
        self.custody = Custody(line, self.spooler, unclaimed)
        self.events = Events(line, self.variables, setup, self.custody)
        self.alarms = Alarms(line, self.custody)
        self.traces = Traces(line, self.variables, self.spooler, unclaimed)
        self.operator = Operator(line)
        handlers = self.events, self.alarms, self.traces, self.operator, self.custody
        self.recording: Callable[[], contextlib.AbstractAsyncContextManager[None]] = contextlib.nullcontext
        self._resumer: Resumer | None = None
        if journal is None:
            self.inbound = Inbound(line, *handlers)
        else:  # only those who have a journal pay for importing it
            from .journaling import inbound, recorder, resuming

            context.has_journal = True
            recording = recorder.Recorder(line, self.events, self.alarms, journal)
            self.inbound = inbound.JournaledInbound(line, *handlers, recording)
            self.recording = recording.opened
            self._resumer = resuming.Resumer(self.events, self.alarms, recording)
        self.session = Session(
            line, endpoint, self.inbound, self.spooler, establish=establish, wait=wait, reconnect=reconnect
        )

    def resumer(self) -> "Resumer":
        if self._resumer is None:
            raise DataError('resume needs a journal: connect with journal="factory.db"')
        return self._resumer
