"""What stands behind a `Host`, put together."""

from .._link.endpoint import Endpoint
from .delivery.alarms import Alarms
from .delivery.events import Events
from .delivery.inbound import Inbound
from .delivery.operator import Operator
from .delivery.traces import Traces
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
    ) -> None:
        self.line = line = Line(context, online=online)
        self.variables = Names(context.profile, "variables", context.ids.vid)
        self.spooler = Spooler(line)
        setup = EventSetup(context, line.plan)
        self.events = Events(line, self.variables, setup)
        self.alarms = Alarms(line)
        self.traces = Traces(line, self.variables, self.spooler)
        self.operator = Operator(line)
        self.inbound = Inbound(line, self.events, self.alarms, self.traces, self.operator, self.spooler)
        self.session = Session(
            line,
            endpoint,
            self.inbound,
            setup,
            self.spooler,
            establish=establish,
            wait=wait,
            reconnect=reconnect,
        )
