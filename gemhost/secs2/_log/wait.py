"""The W-bit, from the words that a log puts after a message's name."""

import re

_TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y", "on", "set"), True)
_TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n", "off", "clear", "unset", "not", "none"), False)

_SAID = re.compile(
    r"(?P<no>\b(?:no|not|without)[ -])?"
    r"\b(?:(?P<bit>W(?:ait)?[- _]?bit)|(?P<letter>W)|Wait|Reply(?:[ _]?(?:expected|required))?)\b"
    r"""(?:(?P<by>["']? ?[=:(\[] ?["']?| )(?=(?P<value>\w++)(?![=:]| ?bytes?\b)))?""",
    re.IGNORECASE,
)


def wait_in(words: str) -> bool | None:
    """False if they do not speak of it, and None if they do so unclearly."""
    said: set[bool | None] = set()
    for found in _SAID.finditer(words):
        by, value = found["by"] or "", (found["value"] or "").lower()
        truth, is_assigned = _TRUTH.get(value), "=" in by or ":" in by
        is_named = found["bit"] or found["letter"] == "W"
        if is_assigned and truth is not None:
            said.add(truth)
        elif not is_named:
            continue
        elif found["no"]:
            said.add(False)
        elif truth is None:
            said.add(None if "=" in by or (is_assigned and found["bit"]) else True)
        elif found["bit"] or truth or value == "false" or by != " ":
            said.add(truth)
        else:  # the 0 of "W 0" may be a device, and the "no" of "W no reply" a remark
            said.add(None)
    return None if len(said) > 1 else said.pop() if said else False
