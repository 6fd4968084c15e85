"""Finding the format of IDs, for equipment that refuses U4 when the profile has named no other.

Nothing changes until a message is refused: most equipment takes any format, whichever it sends, and the
RPTIDs that earlier runs have left there follow from U4. After a refusal the message is tried in the formats
of the equipment's own IDs, and the first that it takes is kept.
"""

import itertools
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from ..._gem import codes, shapes
from ..._gem.wire_ids import IdFormat
from ...errors import DataError, GemError, RejectedError
from ...secs2 import U4, A, Item, L, Message
from . import certain
from .conversation import Conversation, is_illegal_data, primary, retried_while
from .shown_formats import Forms, shown_formats

T = TypeVar("T")


class _Use(NamedTuple):
    kinds: tuple[str, ...]
    bad_format: int | None = None
    unknown_id: int | None = None  # which is how some equipment answers an ID in another format


_USES = {
    "S1F3": _Use(("vid",)),
    "S1F11": _Use(("vid",)),
    "S2F13": _Use(("vid",)),
    "S2F15": _Use(("vid",), unknown_id=1),
    "S2F23": _Use(("trid", "vid", "count"), unknown_id=4),
    "S2F29": _Use(("vid",)),
    "S2F33": _Use(("dataid", "rptid", "vid"), bad_format=2, unknown_id=4),
    "S2F35": _Use(("dataid", "ceid", "rptid"), bad_format=2, unknown_id=4),
    "S2F37": _Use(("ceid",), unknown_id=1),
    "S2F39": _Use(("dataid", "count")),
    "S2F45": _Use(("dataid", "vid")),
    "S2F47": _Use(("vid",)),
    "S2F49": _Use(("dataid",)),
    "S5F3": _Use(("alid",), unknown_id=1),
    "S5F5": _Use(("alid",)),
    "S6F15": _Use(("ceid",)),
    "S6F17": _Use(("ceid",)),
    "S6F19": _Use(("rptid",)),
    "S6F21": _Use(("rptid",)),
}
_BUSY = 1  # GRANT
_DERIVED = {"S2F33": "rptid", "S2F23": "trid"}  # once the equipment holds one of ours, its format stays


class Trial:
    """One kind of message, in one set of formats after another. No set is offered twice."""

    def __init__(self, talk: Conversation, name: str) -> None:
        self._talk, self._name, self._use = talk, name, _USES[name]
        self._formats: dict[str, IdFormat] = {
            kind: getattr(talk.context.ids, kind) for kind in self._use.kinds
        }
        self._tried: list[Forms] = []
        self._has_moved = self._was_sure = False

    def begin(self) -> None:
        """The message is about to be built."""
        if self._has_moved:  # another call's trial may have ended meanwhile, and taken the offer back
            for kind, form in self._tried[-1].items():
                self._formats[kind].adopt(form)
        self._tried.append({kind: each.form for kind, each in self._formats.items()})

    async def moves_on(self, outcome: object, *, is_suspect: bool = False) -> bool:
        """Given a code, a reply or an error: whether other formats are now in place for one more try."""
        is_sure = False if is_suspect else self._is_refusal(outcome)
        was_sure, self._was_sure = self._was_sure, bool(is_sure)
        if was_sure and is_sure is False and self._has_moved:  # now it reads the IDs, and lacks one
            self._keep(is_accepted=False)
        elif is_sure is None:
            if not isinstance(outcome, GemError | None) and (was_sure or not _shows_nothing(outcome)):
                self._keep(is_accepted=_code_in(outcome) == 0)
        elif is_sure or self._name not in self._talk.context.understood:
            for forms in await self._candidates(is_sure):
                if forms not in self._tried:
                    self._tried.append(forms)
                    self._has_moved = True
                    for kind, form in forms.items():
                        self._formats[kind].adopt(form)
                    return True
        return False

    def end(self) -> bool:
        """Go back to the formats that have last worked. Say whether that changes any."""
        moved = [each for each in self._formats.values() if self._has_moved and each.form is not each.proven]
        for each in moved:
            each.adopt(each.proven)
        self._has_moved = False
        return bool(moved)

    def _is_refusal(self, outcome: object) -> bool | None:
        """True if it speaks of the format, False if it may mean that, and None if it does not."""
        if isinstance(outcome, GemError):
            return is_illegal_data(outcome) or None
        if self._name == "S6F15" and isinstance(outcome, Message) and outcome.body == L():
            return False
        code = _code_in(outcome)
        return None if code is None else {self._use.bad_format: True, self._use.unknown_id: False}.get(code)

    def _keep(self, *, is_accepted: bool) -> None:
        context = self._talk.context
        context.understood.add(self._name)
        for kind, form in self._tried[-1].items():
            each = self._formats[kind]
            if each.is_guess and each.proven is not form and (self._has_moved or each.form is form):
                each.adopt(form)
                each.proven = form
                context.log.info("%s wants each %s as %s", context.name, each.kind, form.__name__)
            if kind == "dataid" or (form is not U4 and kind != "vid"):  # for other trials to leave alone
                self._talk.cache.setdefault("settled formats", set()).add(kind)
        if is_accepted and self._name in _DERIVED:
            self._formats[_DERIVED[self._name]].is_guess = False

    async def _candidates(self, is_sure: bool) -> list[Forms]:
        """RPTID and TRID move last, so that each run of a program ends up with the same ones."""
        settled = self._talk.cache.get("settled formats", ())
        free = [kind for kind, each in self._formats.items() if each.is_guess and kind not in settled]
        theirs = [kind for kind in free if kind in ("vid", "ceid", "alid")]
        derived = [kind for kind in free if is_sure and kind in _DERIVED.values()]
        counts = [kind for kind in free if is_sure and kind in ("dataid", "count")]
        if not (moving := theirs + derived + counts):
            return []
        shown = await shown_formats(self._talk, moving)
        usual = next(iter(shown.values()), U4)
        choices: list[list[type[Item]]] = [[U4, usual, shown.get(kind, U4)] for kind in derived]
        for kind in counts:
            if kind == "count":
                choices.append([U4] if usual is A else [U4, usual])
            else:
                choices.append([usual, U4, shown.get(kind, U4)])
        ids = {kind: shown.get(kind, usual) for kind in theirs}
        options = [
            ids | dict(zip(derived + counts, forms, strict=True)) for forms in itertools.product(*choices)
        ]
        # One kind of ID may stand for several, as a VID does for constants and status variables.
        if is_sure:
            options.append(dict.fromkeys(moving, U4))
        return [self._tried[0] | option for option in options]


def _shows_nothing(outcome: object) -> bool:
    """Such a reply does not show that the IDs were understood."""
    if not isinstance(outcome, Message) or not isinstance(outcome.body, L):
        return False
    if outcome.name == "S1F12":
        return not any(isinstance(row, L) and len(row) > 1 and row[1] for row in outcome.body)
    return not any(outcome.body[-1:] if outcome.name == "S6F16" else outcome.body)


def _code_in(outcome: object) -> int | None:
    if isinstance(outcome, Message):
        body = outcome.body
        outcome = None if body is None or isinstance(body, L) or len(body) != 1 else body.value
    try:
        return shapes.number(outcome)
    except DataError:
        return None


def with_hint(error: GemError) -> GemError:
    """For a message that holds IDs."""
    if is_illegal_data(error) and codes.ID_FORMAT_HINT not in str(error):
        error.args = (f"{error}{codes.ID_FORMAT_HINT}",)
    return error


async def insist(
    talk: Conversation,
    name: str,
    attempt: Callable[[], Awaitable[T]],
    suspects: Callable[[T], Awaitable[bool]] | None = None,
) -> T:
    """The outcome of `attempt`, which builds and sends the message `name`, in formats that are taken.

    `suspects` says whether an outcome that is no refusal may yet come of IDs that were not understood.
    """
    trial = Trial(talk, name)
    suspected: list[T] = []
    try:
        while True:
            trial.begin()
            try:
                outcome = await attempt()
            except RejectedError as error:
                if not await trial.moves_on(error):
                    if suspected and is_illegal_data(error):  # so that format was the right one after all
                        return suspected[0]
                    raise with_hint(error) from None
            else:
                is_suspect = suspects is not None and await suspects(outcome)
                if not await trial.moves_on(outcome, is_suspect=is_suspect):
                    return outcome
                suspected += [outcome] * is_suspect
    finally:
        trial.end()


async def ask(talk: Conversation, stream: int, function: int, body: Callable[[], Item]) -> Message:
    return await insist(talk, f"S{stream}F{function}", lambda: talk.ask(stream, function, body()))


async def code(talk: Conversation, stream: int, function: int, body: Callable[[], Item]) -> int:
    return talk.parse(await ask(talk, stream, function, body), shapes.number)


async def announced(talk: Conversation, build: Callable[[Item], Message]) -> Message:
    """What `build` makes of a DATAID, ready to be sent: S2F39 has gone before if it is multiblock."""
    context = talk.context
    dataid = context.next_dataid()
    message = build(dataid)
    if talk.size_to_announce(message) is None:
        return message

    def inquiry() -> list[Message]:
        nonlocal dataid, message
        if type(dataid) is not context.ids.dataid.form:
            dataid = context.next_dataid()
        message = build(dataid)
        return [primary(2, 39, L(dataid, context.ids.count.item(talk.size_of(message))))]

    code = await retried_while(_BUSY, lambda: optional(talk, inquiry, shapes.number))
    inquiry()  # if it was refused in every format, the usual one is back
    talk.check("GRANT", code or 0, f"take {message.name} with {talk.size_of(message):,} bytes")
    return message


async def with_dataid(talk: Conversation, function: int, entries: Callable[[], L]) -> Message:
    """S2F33, S2F35 or S2F45, announced."""
    return await announced(talk, lambda dataid: primary(2, function, L(dataid, entries())))


async def ask_announced(talk: Conversation, function: int, entries: Callable[[], L]) -> Message:
    async def attempt() -> Message:
        return await talk.ask(2, function, (await with_dataid(talk, function, entries)).body)

    return await insist(talk, f"S2F{function}", attempt)


async def look(
    talk: Conversation,
    question: Callable[[], Message],
    parser: Callable[[Any], T],
    on_late: Callable[[T], None] | None = None,
) -> T | None:
    """As `certain.look`."""
    name = question().name

    async def through(ask: certain.Ask) -> Message:
        reply = await insist(talk, name, lambda: ask(question()))
        if name == "S6F15" and reply.body:
            talk.context.specimens.setdefault(6, reply)
        return reply

    return await certain.look(talk, question(), parser, on_late, through)


async def first_answer(
    talk: Conversation, forms: Callable[[], Sequence[Message]], *, needed: bool
) -> Message | None:
    """As `Conversation.first_answer`."""
    name = forms()[0].name
    if ("refused in any format", name) in talk.cache:
        return await talk.first_answer(forms(), needed=needed)

    async def attempt() -> Message | None:
        messages = forms()
        reply = await talk.first_answer(messages, needed=needed)
        if reply is None and (error := talk.take_back_illegal(messages)):
            raise error
        return reply

    try:
        return await insist(talk, name, attempt)
    except RejectedError:
        talk.cache["refused in any format", name] = True
        if needed:
            raise
        return None


async def optional(
    talk: Conversation,
    forms: Callable[[], Sequence[Message]],
    parser: Callable[[Any], T],
    on_reply: Callable[[Message], None] = lambda reply: None,
) -> T | None:
    """As `Conversation.optional`."""
    try:
        if (reply := await first_answer(talk, forms, needed=False)) is None:
            return None
        on_reply(reply)
        return await talk.parsed(reply, parser)
    except DataError as error:
        talk.context.log.warning("%s", error)
        return None
