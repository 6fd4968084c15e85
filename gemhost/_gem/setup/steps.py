"""What the planner can ask for next. Each docstring says what `learn` takes as the answer.

A question that the equipment does not answer gets None. A change gets its acknowledge code, `ABORTED`,
`REJECTED`, or None if nobody knows whether it was made. A verdict needs no message, and gets None.
"""

import attrs

from ..profile import Id

ABORTED, REJECTED = -1, -2
ALREADY_THERE = 3  # DRACK and LRACK
UNKNOWN_REPORT = 5  # LRACK

Vids = tuple[Id, ...]


@attrs.frozen(eq=False)
class Want:
    """What one subscription needs: these events enabled, each with a report of `vids` if there are any."""

    ceids: tuple[Id, ...]
    vids: Vids
    durable: bool = False


# Questions


@attrs.frozen
class AskLinks:
    """S6F15: the RPTIDs."""

    ceid: Id


@attrs.frozen
class AskReport:
    """S6F21: the VIDs, of which an undefined report has none."""

    rptid: Id


@attrs.frozen
class AskWidth:
    """S6F19: the number of values."""

    rptid: Id


@attrs.frozen
class Compare:
    """S6F19 on both: whether a report gives the same values as a twin whose VIDs are known."""

    rptid: Id
    twin: Id


@attrs.frozen
class AskEnabled:
    """S1F3: the enabled CEIDs."""

    ceids: tuple[Id, ...]


# Changes


@attrs.frozen
class Define:
    """S2F33. No VIDs delete the report and its links."""

    rptid: Id
    vids: Vids


@attrs.frozen
class Link:
    """S2F35. No RPTIDs unlink the event."""

    ceid: Id
    rptids: tuple[Id, ...]


@attrs.frozen
class Switch:
    """S2F37."""

    ceids: tuple[Id, ...]
    on: bool


Question = AskLinks | AskReport | AskWidth | Compare | AskEnabled
Change = Define | Link | Switch


@attrs.frozen
class Together:
    """Changes that leave an event broken between them, so all are sent at once: a list of their answers.

    `interrupts` says that somebody is collecting that event.
    """

    changes: tuple[Change, ...]
    interrupts: bool = False


# Verdicts


@attrs.frozen
class Judge:
    """The equipment cannot show this report, which is taken to have these VIDs; None if that is in doubt."""

    rptid: Id
    vids: Vids | None


@attrs.frozen
class Presume:
    """The equipment cannot show this event's links, which are taken to include these."""

    ceid: Id
    rptids: tuple[Id, ...]


@attrs.frozen
class Mark:
    """Begin to keep account of an event."""

    ceid: Id
    was_enabled: bool | None


@attrs.frozen
class Unmark:
    """The event is as it was found."""

    ceid: Id


@attrs.frozen
class InPlace:
    """A want is met, by these pairs of CEID and RPTID."""

    want: Want
    links: tuple[tuple[Id, Id], ...]


@attrs.frozen
class Refuse:
    """A want cannot be met because of this change; None if no RPTID is free."""

    want: Want
    change: Change | None


@attrs.frozen
class GiveUp:
    """A clean-up cannot be made."""

    change: Change


Step = Question | Change | Together | Judge | Presume | Mark | Unmark | InPlace | Refuse | GiveUp
