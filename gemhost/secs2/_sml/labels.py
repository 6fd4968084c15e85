"""What a library has besides messages: their labels, and the rules of the simulator that it was made for."""

import difflib
import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from ...errors import SmlError
from .._message import Message
from .items import Refusal
from .lookalikes import LOG_PREFIX
from .syntax import GAP, HEADER, HEADER_ONLY, QUOTES, WAIT

PLAIN_LABEL = re.compile(r"([\w-]++)[ \t]*+:")
_TITLE = re.compile(rf"[{QUOTES}]([^{QUOTES}\r\n]{{1,200}}+)[{QUOTES}][ \t]*+[\r\n]\s*+(?=[Ss][0-9])")
_FREE_LABEL = re.compile(r"((?:\([^()<\r\n]{0,100}+\)|[^:<\r\n]){1,200}+):")
# A label that holds a comment or a message would hide what its writer meant.
# Nor does one open with punctuation, such as ; or --, which starts a comment in other languages.
_NOT_IN_LABEL = re.compile(
    r"""^(?![\w(\[]|(['"]).*\1\s*$)|//|/\*|\s\*|#(?!\d)|S\d+F\d+\W{0,2}(?:W\b|\.(?!\w))""", re.IGNORECASE
)

_ENDS_A_MESSAGE = re.compile(r"""\.[\s,*#]|[\s\]'"]\.(?!\d)|(?<![a-z])W\.|//|/\*""", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"\*|#(?!\d)")
_LONGEST_GAP = 2000  # characters
_LABEL_OR_MESSAGE = (
    "this can be one label, or a message before a label or comment: "
    "end the message with ' . ', or write the label as one word, such as S2F41_START"
)

_NESTED = r"""(?:[^()"']|"[^"\r\n]*+"|'[^'\r\n]*+'|\([^()]*+\))"""
_RULE = re.compile(
    rf"(?:if\s*+\({_NESTED}++\)|every\s++[0-9.]++\s*+send\s)\s*+([^\r\n:<]{{1,200}}?)[ \t]*+\.(?![\w.(])",
    re.IGNORECASE,
)
_LONGEST_RULE = 2000  # characters
_MOST_LISTED = 8


class Labelled(NamedTuple):
    label: str | None
    message: Message


def label_at(text: str, at: int) -> tuple[str, int] | None:
    """The label that starts at `at`, and its end."""
    if plain := PLAIN_LABEL.match(text, at):
        return plain[1], plain.end()
    # A quoted line above a header is its title, unless it is the header of some other message.
    if (title := _TITLE.match(text, at)) and (below := HEADER.match(text, title.end())):
        named = HEADER.match(title[1])
        if not named or numbers(named) == numbers(below):
            return title[1], title.end()
    free = _FREE_LABEL.match(text, at)
    if not free or LOG_PREFIX.search(free[0]):
        return None
    if _is_a_message(text, at):
        if not _names_its_message(text, free):
            return None
    elif _NOT_IN_LABEL.search(free[1]) or not HEADER.match(text, _after_gap(text, free.end())):
        return None
    return free[1].strip().strip(QUOTES), free.end()


def numbers(header: re.Match[str]) -> tuple[int, int]:
    return int(header[1]), int(header[2])


def check_no_second_label(text: str, at: int) -> None:
    """In `Commands: S2F41 START: S2F41 W`, the first name may be no message either."""
    free = _FREE_LABEL.match(text, at)
    if free and _is_a_message(text, at) and _names_its_message(text, free, is_labelled=True):
        raise Refusal(_LABEL_OR_MESSAGE, at)


def _names_its_message(text: str, free: re.Match[str], *, is_labelled: bool = False) -> bool:
    """Whether words that open like a message are a label, as in `S2F41 START: S2F41 W`. Refuses in doubt."""
    first = HEADER.match(text, free.start())
    gap = GAP.match(text, free.end(), free.end() + _LONGEST_GAP)
    second = gap and HEADER.match(text, gap.end())
    if not (first and second):
        return False
    rest = text[first.end() : free.end()]
    if _ENDS_A_MESSAGE.search(rest):
        return False
    waits, has_comment = WAIT.match(rest.lstrip()), _COMMENT_MARK.search(rest)
    if numbers(first) != numbers(second):
        is_whole = numbers(first) in HEADER_ONLY and int(second[2]) % 2
        if waits or has_comment or is_labelled or is_whole:
            return False
    elif waits and (has_comment or is_labelled):
        return False
    elif not (waits or has_comment):
        return True
    raise Refusal(_LABEL_OR_MESSAGE, free.start())


def _is_a_message(text: str, at: int) -> bool:
    """Whether a message can end inside these words, as in `S1F1 Next:` and not in `S1F3_Status(All):`."""
    header = HEADER.match(text, at)
    if header is None:
        return False
    at = _after_gap(text, header.end())
    if text[at : at + 1] in ".<" or ":" in text[header.end() : at]:  # the colon is in a comment
        return True
    return any(each.match(text, at) for each in (WAIT, PLAIN_LABEL, HEADER))


def _after_gap(text: str, at: int) -> int:
    gap = GAP.match(text, at)
    return gap.end() if gap else at


def rule_end(text: str, at: int, labels: Container[str]) -> int | None:
    """The end of a rule such as `if (S1F1) Reply.` or `every 5 send Hello.` that starts at `at`."""
    rule = _RULE.match(text, at, at + _LONGEST_RULE)
    # Several words that are no label may be a message, after a rule that lacks its full stop.
    return rule.end() if rule and (len(rule[1].split()) == 1 or rule[1] in labels) else None


def pick(found: Sequence[Labelled], wanted: Sequence[str]) -> list[Message]:
    """Case matters only where it tells labels apart."""
    by_key: dict[str, list[Labelled]] = {}
    for each in found:
        if each.label is not None:
            by_key.setdefault(each.label.casefold(), []).append(each)
    picked = []
    for label in wanted:
        alike = by_key.get(label.casefold())
        if not alike:
            raise SmlError(_unknown(label, {key: each[0].label or "" for key, each in by_key.items()}))
        messages = {each.message for each in [each for each in alike if each.label == label] or alike}
        if len(messages) > 1:
            names = ", ".join(sorted(message.name for message in messages)[:_MOST_LISTED])
            raise SmlError(f"the label {label!r} is on {len(messages)} different messages ({names})")
        picked.append(messages.pop())
    return picked


def _unknown(label: str, labels: dict[str, str]) -> str:
    problem, key = f"no message has the label {label!r}", label.casefold()
    if not labels:
        return f"{problem}: the text has no labels, such as the Hello of `Hello: S1F1 W`"
    near = [each for each in labels if key in each] + difflib.get_close_matches(key, labels, _MOST_LISTED)
    keys = list(dict.fromkeys(near or labels))
    listed = ", ".join(repr(labels[each]) for each in keys[:_MOST_LISTED])
    if len(keys) > _MOST_LISTED:
        listed += f" and {len(keys) - _MOST_LISTED} more"
    return f"{problem}; did you mean {listed}?" if near else f"{problem}; the labels are {listed}"
