"""Keeping passwords out of what is shown."""

import re
from collections.abc import Iterable
from urllib.parse import quote

_LOGIN = re.compile(r"(?<=://)[^\s@'\"]*:\S*@")


def masked(text: str, secrets: Iterable[str]) -> str:
    """For words that are not ours, such as a client's. It also hides the login of any URL."""
    forms = {
        form
        for each in secrets
        if each.strip()
        for form in (each, repr(each)[1:-1], quote(each, safe="", errors="surrogateescape"))
    }
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return _LOGIN.sub("***@", text)
