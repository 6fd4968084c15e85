"""What stands behind a `Host`, put together."""

from .._link.endpoint import Endpoint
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
    ) -> None:
        self.line = line = Line(context, online=online)
        self.variables = Names(line, "variables", context.ids.vid)
        self.spooler = Spooler(line, spool=spool)
        unclaimed = Unclaimed(context, is_collector=spool)
        self.custody = Custody(line, self.spooler, unclaimed)
        self.events = Events(line, self.variables, EventSetup(line), self.custody)
        self.alarms = Alarms(line, self.custody)
        self.traces = Traces(line, self.variables, self.spooler, unclaimed)
        self.operator = Operator(line)
        self.inbound = Inbound(line, self.events, self.alarms, self.traces, self.operator, self.custody)
        self.session = Session(
            line, endpoint, self.inbound, self.spooler, establish=establish, wait=wait, reconnect=reconnect
        )
