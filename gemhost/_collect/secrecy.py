"""Keeping passwords out of what is shown."""

from collections.abc import Iterable
from urllib.parse import quote


def masked(text: str, secrets: Iterable[str]) -> str:
    """For words that are not ours, such as a client's."""
    forms = {
        form
        for each in secrets
        if each.strip()
        for form in (each, repr(each)[1:-1], quote(each, safe="", errors="surrogateescape"))
    }
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def fit_to_show(text: str, secrets: Iterable[str]) -> str:
    """Give a server's words as one line of bounded length, without the secrets."""
    return " ".join(masked(text, secrets).split())[:1000]
