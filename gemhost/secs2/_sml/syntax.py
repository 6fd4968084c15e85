"""The tokens of SML that the parsers and the scan for limits must read alike."""

import re

from .._items import BOOLEAN, FORMATS

NAMES = {kind.__name__: kind for kind in FORMATS.values()} | {"BOOL": BOOLEAN}

_OPEN_DOUBLE, _OPEN_SINGLE = "\u201c\u201d\u201e", "\u2018\u2019\u201a"
QUOTES = "\"'" + _OPEN_DOUBLE + _OPEN_SINGLE
BLANKS = r"\s,\ufeff\u200b\x1a"
COMMENT = r"\*[^\r\n]*+|#[^\r\n]*+|//[^\r\n]*+|/\*(?s:.*?)\*/"

GAP = re.compile(rf"(?:[{BLANKS}]++|{COMMENT})*+")
# A count may follow the format after a comma: `<U4,1 5>`. In `<U4, 5>` and `<U4, 1, 5>` there is none.
FORMAT = re.compile(r"(\w++)(?: ?,(?: (?![0-9]++\s*+[>,]))?([0-9]{1,12}+)(?![\w.]|,[0-9]))?")
# `[2]`, `[0..40]`, or `[...]` and `[]`, which give no count.
COUNT = re.compile(r"\[\s*+(?:([0-9]{1,12})\s*+(?:\.\.\s*+([0-9]{1,12})\s*+)?|(?:\.{2,3}|\u2026)?\s*+)\]")
LINE_BREAK = re.compile(r"[\r\n]")
HEADER_ONLY = {(1, 1), (1, 15), (1, 17), (2, 17), (5, 7), (7, 19)}  # messages that have no body
HEADER = re.compile(rf"[{QUOTES}]?S([0-9]{{1,9}})F([0-9]{{1,9}})(?![0-9])[{QUOTES}]?", re.IGNORECASE)
WAIT = re.compile(r"W\b(?![ \t]*:)|\[\s*+W\s*+\]", re.IGNORECASE)
STRING = re.compile(
    r'"([^"\r\n]*+)"'
    r"|'([^'\r\n]*+)'"
    rf'|[{_OPEN_DOUBLE}]([^"{_OPEN_DOUBLE}\r\n]*+)["{_OPEN_DOUBLE}]'
    rf"|[{_OPEN_SINGLE}]([^'{_OPEN_SINGLE}\r\n]*+)['{_OPEN_SINGLE}]"
)
