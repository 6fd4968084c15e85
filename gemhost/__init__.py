"""gemhost: the host side of SECS/GEM. Start with `connect`, or `blocking.connect` outside trio."""

import importlib as _importlib
from typing import TYPE_CHECKING

from . import secs2
from ._connect import connect
from ._frames import to_frame
from ._gem.control import ControlState
from ._gem.formatted import FormattedRecipe, RecipeStep
from ._gem.jsonable import to_jsonable
from ._gem.profile import Id, Profile
from ._gem.records import Alarm, Event, LinkChange, LinkState, Sample, TerminalMessage
from ._gem.report import Vid
from ._gem.tables import AlarmInfo, Catalog, ConstantInfo, EventInfo, Table, VariableInfo
from ._host.delivery.merged import Merged, merge
from ._host.delivery.primaries import Primary
from ._host.delivery.subscription import Subscription
from ._host.host import Host, Stats
from ._host.services.clock import Clock
from ._host.services.commands import CommandOutcome, CommandResult
from ._host.services.limits import Limit, Limits, VariableLimits
from ._host.services.recipes import RecipeResult, Recipes
from ._host.services.reports import Reports
from ._host.services.spool import Spool
from ._host.services.terminal import Terminal
from ._host.services.variables import Constants
from ._host.session.establish import Identity
from ._link.settings import Timers
from ._lists.entries import AlarmEntry, EventEntry, VariableEntry
from ._version import __version__
from .errors import (
    AbortedError,
    BufferOverflowError,
    ConnectError,
    DataError,
    GemError,
    JournalError,
    LinkLostError,
    RecipeFault,
    RefusalDetail,
    RefusedError,
    RejectedError,
    ReplyTimeoutError,
    SmlError,
    UnknownIdError,
    VerificationError,
)
from .secs2 import Message, parse_sml

__all__ = [
    "AbortedError",
    "Alarm",
    "AlarmEntry",
    "AlarmInfo",
    "BufferOverflowError",
    "Catalog",
    "Clock",
    "CommandOutcome",
    "CommandResult",
    "ConnectError",
    "ConstantInfo",
    "Constants",
    "ControlState",
    "DataError",
    "Event",
    "EventEntry",
    "EventInfo",
    "FormattedRecipe",
    "GemError",
    "Host",
    "Id",
    "Identity",
    "Journal",
    "JournalEntry",
    "JournalError",
    "JournalReader",
    "Limit",
    "Limits",
    "LinkChange",
    "LinkLostError",
    "LinkState",
    "Merged",
    "Message",
    "Primary",
    "Profile",
    "RecipeFault",
    "RecipeResult",
    "RecipeStep",
    "Recipes",
    "RefusalDetail",
    "RefusedError",
    "RejectedError",
    "ReplyTimeoutError",
    "Reports",
    "Sample",
    "SmlError",
    "Spool",
    "Stats",
    "Subscription",
    "Table",
    "Terminal",
    "TerminalMessage",
    "Timers",
    "UnknownIdError",
    "VariableEntry",
    "VariableInfo",
    "VariableLimits",
    "VerificationError",
    "Vid",
    "__version__",
    "aio",
    "blocking",
    "connect",
    "merge",
    "parse_sml",
    "secs2",
    "sim",
    "siplace",
    "to_frame",
    "to_jsonable",
]

if TYPE_CHECKING:
    from . import aio, blocking, sim, siplace
    from ._journal.entry import JournalEntry
    from ._journal.journal import Journal
    from ._journal.reader import JournalReader
else:

    def __getattr__(name):
        if name in ("aio", "blocking", "sim", "siplace"):  # loaded on first use, to keep the import quick
            return _importlib.import_module(f".{name}", __name__)
        if name in ("Journal", "JournalEntry", "JournalReader"):
            return getattr(_importlib.import_module("._journal.journal", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
