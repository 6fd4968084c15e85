"""Telling the line that starts a message from the many that only mention one."""

import re
from collections.abc import Callable
from typing import NamedTuple

from .._sml.syntax import HEADER_ONLY, NAMES
from .context import ARROW_AND_SYSTEM, BODY_CAPTION, ends_in_direction, has_direction, has_system
from .wait import wait_in

_FORMATS = "|".join(NAMES)
_ITEM_LINE = re.compile(rf"\s*+<[ \t]*+(?:{_FORMATS})(?![\w:.-])", re.IGNORECASE)
# Stricter, so that <a href=...> and <b> in some other line are not reported.
LONE_ITEM = re.compile(rf"""\s*+<(?:{_FORMATS}|Boolean)(?:[ \t]*+(?:[\[<]|$)|[ \t]++["'0-9-]|, ?[0-9])""")

_NAME = r"""(?<!\w)(?P<quote>['"])?S(?P<stream>[0-9]{1,3})F(?P<function>[0-9]{1,3})(?![0-9])(?(quote)['"])"""
_MENTION = re.compile(rf"{_NAME}(?P<wait>W)?(?!\w)", re.IGNORECASE)
# Nothing but the W-bit and comments stands between the name and the body, the full stop or the line's end.
_HEADER = re.compile(
    rf"{_NAME}[ \t]*+(?P<wait>\[W\]|W=[01]\b|W\b)?[ \t]*+(?P<promise>body:)?"
    r"(?=[ \t]*+(?P<note>/\*[^*]{0,1000}+\*/)?[ \t]*+"
    r"(?:(?P<item><[ \t]*+\w)|(?P<stop>\.(?:\s|$))|(?:(?://|[*#](?!/)).{0,200}+)?$))",
    re.IGNORECASE,
)
_DUMP = re.compile(r"\b00[ :-]?00(?:[ :|-]{0,3}+[0-9a-fA-F]{2}){12}")
_MISHAP = re.compile(
    r"\b(?:fail|error|time[d ]{0,2}out|t3\b|waiting|not\b|cannot|unable"
    r"|retry|drop|discard|ignor|queu|will\b)",
    re.IGNORECASE,
)
_BEFORE_PLAIN_SML = re.compile(r"[\s\ufeff]*+([^\s:]++:\s*+)?")
_INSIDE_A_BODY = re.compile(r"[\s>]*+(?:/[/*]|[*#])")
_STOP_LINE = re.compile(r"\s*+\.\s*+$")
_NOTE = 300  # characters after a name that may say more about the message
_MOST_MENTIONS = 3  # of a line's names that are tried


class Head(NamedTuple):
    """Places are within the line."""

    stream: int
    function: int
    wait: bool
    start: int
    end: int  # where the body or the full stop is looked for
    after: str = ""
    is_whole: bool = False  # even with no body and no full stop
    problem: str | None = None


def is_item(line: str) -> bool:
    return bool(_ITEM_LINE.match(line))


def may_get_a_body(line: str) -> bool:
    """Of a line that starts no message: whether a body on the next would change that."""
    return head_in(line, lambda: "<L") is not None


def has_dump(line: str) -> bool:
    return bool(_DUMP.search(line))


def head_in(line: str, following: Callable[[], str]) -> Head | None:
    """The first message that starts in `line`. `following` gives the next line that is not blank."""
    if is_item(line) or not (first := _MENTION.search(line)):
        return None
    head = clean_head(line, 0, following()) or _loose_head(line, following())
    if head and not head.wait and first.start() < head.start and _numbers(first) == head[:2]:
        # A line that names its message twice may give the W-bit only once: `S1F17 W, S1F17 - Go online`.
        return _with_wait(head, first, line[first.end() : head.end][:_NOTE])
    return head


def _head_with_body(header: str) -> Head | None:
    """Read a header line as if a body followed it directly."""
    return head_in(header, lambda: "<L")


def head_above(header: str, line: str) -> Head | None:
    """Give the message of the earlier line `header` if `line` starts a body. Its `end` is in `line`."""
    at = caption.end() if (caption := BODY_CAPTION.match(line)) else 0
    head = _head_with_body(header) if LONE_ITEM.match(line, at) else None
    return head and head._replace(end=at)


def with_wait_from(header: str, head: Head, line: str) -> Head:
    """Set the W-bit of plain SML if the line `header` above it gives one for the same message."""
    is_plain = header and not head.wait and _BEFORE_PLAIN_SML.fullmatch(line, 0, head.start)
    above = _head_with_body(header) if is_plain else None
    return head._replace(wait=above.wait) if above and above[:2] == head[:2] else head


def later_head(line: str, at: int, following: str, *, after_damage: bool) -> Head | None:
    """The next message on a line where one has ended at `at`."""
    head = clean_head(line, at, following) if at < len(line) else None
    single = double = 0
    while head and after_damage:  # what is left of that message may be text that holds a header
        single, double = single + line.count("'", at, head.start), double + line.count('"', at, head.start)
        if single % 2 == double % 2 == 0:
            break
        at, head = head.start, clean_head(line, head.end, following)
    return head


def clean_head(line: str, at: int, following: str) -> Head | None:
    """A header in the manner of SML, with no words between it and its body."""
    for found in _HEADER.finditer(line, at):
        before = line[max(at, found.start() - _NOTE) : found.start()]
        wait = (found["wait"] or "0")[-1] != "0"
        head = Head(*_numbers(found), wait, found.start(), found.end(), found["note"] or "")
        if found["item"]:
            return head
        plain = _BEFORE_PLAIN_SML.fullmatch(before)
        is_plain = plain and (wait or not plain[1])
        if found["stop"]:
            # "No reply to S1F3." is a sentence.
            if is_plain or line[found.start("stop") - 1] in " \t" or ARROW_AND_SYSTEM.search(before):
                return head
        elif is_item(following) or _STOP_LINE.match(following):
            return head
        elif found["promise"] or ARROW_AND_SYSTEM.search(before):
            return head._replace(is_whole=_has_no_body(head))
        elif is_plain or (found["quote"] and (wait or found["note"])) or (wait and ends_in_direction(before)):
            return head
    return None


def _loose_head(line: str, following: str) -> Head | None:
    """A name among words of the log's own, above a body."""
    mentions = list(_MENTION.finditer(line))
    last = mentions[-1]
    after = _after(line, last)
    head = Head(*_numbers(last), False, last.start(), len(line), after)
    if _INSIDE_A_BODY.match(line):
        return None
    if not (is_item(following) or _STOP_LINE.match(following)) or line.rstrip().endswith(">"):
        if ARROW_AND_SYSTEM.search(line, 0, last.start()):  # secs4net, set to log names only
            return _with_wait(head._replace(is_whole=_has_no_body(head)), last)
        if last["quote"] and after.lstrip(" W").startswith("/*"):
            return head._replace(problem="the header's line is cut short")
        if (body := after.find("<")) >= 0 and LONE_ITEM.match(after, body):
            return _with_wait(head._replace(end=last.end() + body, after=after[:body]), last)
        heads = (
            _with_wait(Head(*_numbers(each), False, each.start(), len(line), _after(line, each)), each)
            for each in mentions[:_MOST_MENTIONS]
        )
        return next(filter(None, (_bodiless_head(line, each, mentions) for each in heads)), None)
    if len({_numbers(each) for each in mentions}) > 1:
        return head._replace(problem="the line names several messages, and one body follows")
    if LONE_ITEM.search(after):
        return head._replace(problem="the body starts among other words")
    return _with_wait(head, last)


def _after(line: str, name: re.Match[str]) -> str:
    return line[name.end() : name.end() + _NOTE]


def _numbers(found: re.Match[str]) -> tuple[int, int]:
    return int(found["stream"]), int(found["function"])


def _with_wait(head: Head, name: re.Match[str], words: str = "") -> Head:
    wait = bool(name["wait"]) or wait_in(words or head.after)
    if wait is None:
        return head._replace(problem="the line does not say clearly whether the W-bit is set")
    return head._replace(wait=wait)


def _bodiless_head(line: str, head: Head, mentions: list[re.Match[str]]) -> Head | None:
    """A line with a direction, and a W or system bytes, tells of a message that crossed the link."""
    before = line[max(0, head.start - _NOTE) : head.start]
    words = f"{before} {head.after}"
    if not (has_direction(words) and (head.wait or head.problem or has_system(words))):
        return None
    if _DUMP.search(head.after):
        return None
    if any(_numbers(each) != head[:2] for each in mentions) or _MISHAP.search(words):
        return head._replace(problem="the line may only mention the message, and shows no body")
    return head._replace(is_whole=_has_no_body(head))


def _has_no_body(head: Head) -> bool:
    """Then a log that shows none has left nothing out."""
    return head.function == 0 or (head.stream, head.function) in HEADER_ONLY
