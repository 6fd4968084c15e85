"""The host's role. `host.py` is its facade; below that come `services`, `delivery` and `session`."""

import sys

from .delivery import primaries, subscription
from .services import commands, limits, recipes, reports
from .session import conversation, establish

# A pickle names the module of each class in it, and those of 0.1.0 have these directly in this package.
for _module in (commands, limits, recipes, reports, conversation, establish, primaries, subscription):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
