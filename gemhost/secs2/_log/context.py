"""Time, direction and header fields, from the words that a log puts around a message."""

import re
from datetime import datetime

import attrs

from .._log_entries import Direction

_REACH = 300  # characters of a line that are searched

_CLOCK = r"(?P<h>\d\d?):(?P<m>\d\d):(?P<s>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?"
_AFTERNOON = ("\u4e0b\u5348", "\u5348\u5f8c", "\uc624\ud6c4")  # Chinese, Japanese, Korean
_MORNING = ("\u4e0a\u5348", "\u5348\u524d", "\uc624\uc804")
_HALF = rf"(?: ?(?P<half>[AP]M\b|(?i:[ap]m(?![\w-]|\.\w)|[ap]\. ?m\.)|{'|'.join(_AFTERNOON + _MORNING)}))?"
_ZONE = (
    r"(?P<utc>Z\b| ?(?:UTC|GMT)\b)?"
    r"(?P<zone> ?[+-](?:0\d|1[0-4]):?[0-5]\d\b|(?: ?\+|-)(?:0\d|1[0-4]|(?<=[CT].)\d)(?!\w|[:.]\d))?"
    r"(?(utc)(?![+-]\d))"
)
# 01/02/2026 is a different day in different countries, so only these two orders are read.
_TIMES = [
    re.compile(rf"(?<!\d){date}[ T_-]{{1,2}}{_CLOCK}{_HALF}{_ZONE}", re.ASCII)
    for date in (
        r"(?P<year>\d{4})(?P<by>[-/.]|(?=\d{4}))(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    )
]
_ANY_CLOCK = re.compile(r"\d:\d\d:\d\d")

_SENT = r"tx|sen[dt]|sending|(?-i:OUT)|outgoing"
_RECEIVED = r"rx|recv|rcvd?|rec(?:ei|ie)ved?|receiving|(?-i:IN)|incoming"
_WORD = re.compile(rf"(?<![a-z0-9])(?:({_SENT})|{_RECEIVED})(?![a-z0-9=])(?! by\b)", re.IGNORECASE)
# Many of the standard's names end in "Send", as Event Report Send does, whichever way the message goes.
_MESSAGE_NAME = re.compile(
    r"(?:report|program|data|event|alarm|trace|set|variable|constant|command|recipe|status|time|map|list"
    r"|type ?\d|matrix|object|attribute|notification|verification|acknowledge|pp)s?[ _-]send(?![a-z])",
    re.IGNORECASE,
)
_JOINED_BEFORE = re.compile(r"(?<=[A-Za-z][_.-])")
_JOINED_AFTER = re.compile(r"[_.-][A-Za-z0-9]")
_PART_OF_A_PROGRAM = re.compile(r".(?:loop|thread|handler|worker|queue|task|pool|[0-9])", re.IGNORECASE)
_WORDS = re.compile(r"[A-Za-z]{2} $")
_ARROW = re.compile(r"(?<![^\s:|\]\[])(?:(-{1,2}>|={1,2}>|>>>?|>(?= *$))|<-{1,2}|<={1,2}|<<<?|<(?= *$))(?!>)")
# "HOST --> EQP" does not say which of the two wrote the log.
_PARTIES = re.compile(r"\b(?:h|host|e|eqp?|equip|equipment|tool|eap)\]? ?(?:[-=]{0,2}>+|<+[-=]{0,2})", re.I)
_ENDS_IN_DIRECTION = re.compile(rf"(?:\b(?:{_SENT}|{_RECEIVED})|[<>]|<[-=]+)[\]:\s]*$", re.IGNORECASE)

ARROW_AND_SYSTEM = re.compile(r"(-->|<--) ?\[0x([0-9a-fA-F]{1,8})\]")  # secs4net
_SYSTEM = re.compile(
    r"\bsys(?:tem)?(?:[ _]?bytes?)? ?[=:] ?(0x[0-9a-f]{1,8}|0|[1-9][0-9]{0,6})\b(?! [0-9a-f]{2}\b)", re.I
)
_ANY_SYSTEM = re.compile(r"\bsys(?:tem)?(?:[ _]?bytes?)? ?[=:] ?[0-9a-f]", re.IGNORECASE)
_DEVICE = re.compile(
    r"\b(?:dev(?:ice)?|session)(?:[ _]?id)? ?[=:] ?(0x[0-9a-f]{1,4}|0|[1-9][0-9]{0,4})\b", re.I
)
_HEADER_BYTES = re.compile(r"\bHeader=\[((?:[0-9a-fA-F]{2} ?){4,10})\]")
_RCVD = re.compile(r"\bRcvd=([12])\b")
_LABEL = re.compile(r"[^\s:]+: ?$")
BODY_CAPTION = re.compile(
    r"\s*+(?:(?:message|secs) )?(?:body|data|sml|items?|bin|binary|hex|raw) ?[:=]\s*+", re.IGNORECASE
)


@attrs.frozen
class Context:
    """What a log says about a message, beside the message."""

    line: int
    time: datetime | None = None
    direction: Direction | None = None
    machine: str | None = None
    device_id: int | None = None
    system: int | None = None


def time_in(text: str) -> datetime | None:
    found = _TIMES[0].search(text, 0, _REACH) or _TIMES[1].search(text, 0, _REACH)
    if found is None:
        return None
    hour = int(found["h"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"][0] in "Pp" or found["half"] in _AFTERNOON else 0)
    zone = (found["zone"] or "").strip() or ("+00" if found["utc"] else "")
    day = f"{found['year']}-{found['month']:0>2}-{found['day']:0>2}"
    clock = (
        f"{hour:02}:{found['m']}:{found['s']}.{found['fraction'] or 0}{zone[:1]}{zone and zone[1:].zfill(2)}"
    )
    try:
        return datetime.fromisoformat(f"{day}T{clock}")
    except ValueError:
        return None


def direction_in(text: str) -> Direction | None:
    """From words that stand alone and arrows, or else from a word in a name. None where they disagree."""
    text = _MESSAGE_NAME.sub(" ", text[-_REACH:])
    parties = _PARTIES.search(text)
    sent, in_names, end = set(), set(), None
    for word in _WORD.finditer(text):
        if _JOINED_BEFORE.match(text, word.start()) or _JOINED_AFTER.match(text, word.end()):
            if not _PART_OF_A_PROGRAM.match(text, word.end()):
                in_names.add(bool(word[1]))
        elif not (parties and word[0].lower() == "send" and _WORDS.search(text, parties.end(), word.start())):
            sent.add(bool(word[1]))
            end = word.end()
    if not parties:
        # In "RECV >> S6F11" the arrow only points at the message.
        arrows = (
            each
            for each in _ARROW.finditer(text)
            if not end or text[end : each.start()].strip(" :") or each.start() < end
        )
        sent = sent | {bool(arrow[1]) for arrow in arrows} or in_names
    return None if len(sent) != 1 else "sent" if sent.pop() else "received"


def has_direction(text: str) -> bool:
    """Whether the words tell of one at all, even if not which."""
    return any(each.search(text) for each in (_WORD, _ARROW, _PARTIES))


def has_system(text: str) -> bool:
    return bool(_ANY_SYSTEM.search(text))


def has_clock(line: str) -> bool:
    return bool(_ANY_CLOCK.search(line, 0, _REACH))


def ends_in_direction(text: str) -> bool:
    return bool(_ENDS_IN_DIRECTION.search(text[-30:]))


def read_context(line: int, before: str, after: str = "", caption: str = "") -> Context:
    """From what stands `before` and `after` a header, and the `caption`, which is the line above."""
    if not (before or after or caption):
        return Context(line)
    time, after, caption = time_in(before), after[:_REACH], caption[:_REACH]
    is_timed = time or has_clock(before)
    before = before[-_REACH:]
    if "Name=" in after:  # then the last word is the message's name, which may well be "Send"
        before = before[:-60] + _LABEL.sub("", before[-60:])
    if not is_timed:
        time = time_in(caption)
    if not before.strip() or BODY_CAPTION.fullmatch(before):
        before = caption
    words = f"{before} {after}"
    device_id, system = _number(_DEVICE, words), _number(_SYSTEM, words)
    direction: Direction | None
    if arrow := ARROW_AND_SYSTEM.search(before):
        direction, system = "sent" if arrow[1] == "-->" else "received", int(arrow[2], 16)
    elif rcvd := _RCVD.search(after):
        direction = "sent" if rcvd[1] == "1" else "received"
    else:
        direction = direction_in(before)
    if written := _HEADER_BYTES.search(after):
        header = bytes.fromhex(written[1])
        if len(header) == 10:
            device_id, system = int.from_bytes(header[:2]) & 0x7FFF, int.from_bytes(header[6:])
        elif len(header) == 4:  # the system bytes alone, which these logs give with the lowest first
            system = int.from_bytes(header, "little")
    return Context(line, time, direction, None, device_id, system)


def _number(pattern: re.Pattern[str], text: str) -> int | None:
    found = pattern.search(text)
    return int(found[1], 0) if found else None
