"""Files that people take for SML, and what to tell them."""

import re

from .._files import line_start

_LINE = 300  # characters that tell enough
_BELOW = 1000  # a log may open with a banner

_TEMPLATE = re.compile(
    r"<XCom\b|<S\d+F\d+\s+[PS]\b"
    r"|\bS\d+F\d+\s*+(?:W\s*+)?(?:(?:INPUT|OUTPUT)\b|=\s*+[a-z_])"
    r"|\[\s*+MAX\s+\d|>\s*+=\s*+[a-z_]",
    re.IGNORECASE,
)
_XML = re.compile(r"\W{0,3}<(?:\?xml|!--|!DOCTYPE|[\w:]{3,}(?<!BOOL)(?<!BOOLEAN)(?:>|\s+[\w:]+=))", re.I)
LOG_PREFIX = re.compile(
    r"^\W{0,3}(?:\d{4}[-/.]\d\d?[-/.]\d\d?[ T_]\d|\d\d?[-/.]\d\d?[-/.]\d{2,4} \d|\d\d?:\d\d:\d\d)"
    r"|(?:-->|<--)\s*+\[0x|\[[RT]X\]"
)
_LOG = re.compile(
    rf"{LOG_PREFIX.pattern}|\d\d:\d\d:\d\d|'header': \{{| device=\d+ system=0x"
    r"|^\W*+(?:DEBUG|INFO|WARN)|(?:\b[0-9a-fA-F]{2}[ :]){9}"
)


def explain(text: str, at: int, *, between_messages: bool) -> str | None:
    """What the line at `at`, which did not parse, shows the whole text to be."""
    start = max(line_start(text, at), at - _LINE)
    line, *below = re.split(r"[\r\n]", text[start : at + _BELOW])
    line = line[: 2 * _LINE]
    if between_messages and (_LOG.search(line) or any(LOG_PREFIX.match(each) for each in below)):
        return "this looks like a log, not SML: read it with gemhost.secs2.parse_log"
    if _TEMPLATE.search(line):
        return (
            "this is a template, which describes messages and holds no values to send: "
            "write each message with its values, such as S1F3 W <L <U4 1>>"
        )
    if between_messages and _XML.match(line):
        return "this is XML, not SML, which reads like S1F3 W <L <U4 1>>"
    return None
