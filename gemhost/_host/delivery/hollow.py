"""Some equipment accepts a VID that it does not have, and reports an empty list for it ever after."""

import contextlib
import functools
from collections.abc import Iterable
from typing import Any

from ..._gem.profile import Id
from ...errors import GemError
from ..session import namelists
from ..session.line import Line
from ..session.names import Names


class HollowVariables:
    """An empty list may be a true value too, so the name lists are asked, once for each VID."""

    def __init__(self, line: Line, names: Names) -> None:
        self._line = line
        self._names = names
        self._judged: set[Id] = set()
        self._identity = line.identity

    def look_at(self, values: Iterable[tuple[Id, Any]], title: str) -> None:
        """The first values of the subscription `title`."""
        if self._identity != self._line.identity:
            self._identity, self._judged = self._line.identity, set()
        if empty := [vid for vid, value in values if value == [] and vid not in self._judged]:
            self._judged.update(empty)
            self._line.context.errands.start(functools.partial(self._judge, empty, title))

    async def _judge(self, vids: list[Id], title: str) -> None:
        context, classes = self._line.context, None
        with contextlib.suppress(GemError):
            classes = await namelists.classes_of(self._line.talk(), vids)
        if classes is None:  # only a name vouches for a VID then
            unknown = [vid for vid in vids if self._names.name_of(vid) is None]
            verdict = "has no name list that could show whether it exists"
        else:
            unknown, verdict = [vid for vid in vids if vid not in classes], "does not list it"
        if unknown:
            context.log.warning(
                "%s gives no value for VID %.400s of %.120s, and %s: check the VID",
                context.name,
                ", ".join(map(repr, unknown)),
                title,
                verdict,
            )
