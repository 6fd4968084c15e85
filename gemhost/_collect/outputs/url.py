"""An output's URL. It may hold a password anywhere, so no error repeats any of it."""

import re
from urllib.parse import quote, unquote

import attrs

from ...errors import DataError
from ..section import Section

_URL = re.compile(r"([A-Za-z][\w+.-]*)://(?:(.*)@)?([^/?]*)(?:/([^?]*))?(?:\?(.*))?", re.DOTALL)
_SERVER = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.%-]*))(?::(\d{1,5}))?", re.ASCII)


@attrs.frozen(repr=False)
class Url:
    scheme: str
    user: str | None
    password: str | None
    servers: tuple[tuple[str, int | None], ...]
    path: str
    query: dict[str, str]


def url_in(output: Section, written: str) -> Url:
    """A value from the environment is taken as it is, whatever characters a password has."""
    login, query = range(written.find("://"), written.rfind("@")), written.find("?")

    def escape(value: str, at: int) -> str:
        is_field = ("://" in written and at in login) or 0 <= query < at
        return quote(value, safe="", errors="surrogateescape") if is_field else value

    try:
        url = _parsed(output.expanded(written, escape).strip())
    except UnicodeError:
        raise DataError("it is not UTF-8; write a % in it as %25") from None
    if any(
        "password=" in each.lower()
        for each in (url.path, *(url.query[key] for key in url.query if "password" not in key))
    ):
        raise DataError("options follow one ?, and are joined by &, as in /factory?sslmode=require&password=")
    if re.fullmatch(r"\$[A-Z_][A-Z0-9_]*", url.password or "") and "${" not in written:
        output.warn(
            "url", "its password is taken as it is written; for an environment variable, write ${NAME}"
        )
    hidden = [url.password, *(value for key, value in url.query.items() if "password" in key)]
    output.reading.secrets.update(filter(None, hidden))
    return url


def _unquoted(text: str) -> str:
    if "\0" in (text := unquote(text, errors="strict")):
        raise DataError("it has a NUL character")
    return text


def _parsed(text: str) -> Url:
    if not (found := _URL.fullmatch(text)):
        raise DataError("it begins with postgresql://, mqtt://, mqtts:// or kafka://")
    scheme, login, servers, path, query = found.groups()
    if login and re.search(r"[/?]", login):
        raise DataError(
            "it has a / or ? before an @. In a password, write them as %2F and %3F, or give the password "
            "alone as ${NAME}. "
            "After the server's name, write @ as %40"
        )
    user, has_password, password = (login or "").partition(":")
    pairs = [each.partition("=") for each in (query or "").split("&") if each]
    if not all(equals for _, equals, _ in pairs):
        raise DataError("each option after the ? is NAME=VALUE; in a value, write & as %26")
    return Url(
        scheme.lower(),
        _unquoted(user) or None,
        _unquoted(password) if has_password else None,
        tuple(map(_server, servers.split(","))),
        _unquoted(path or ""),
        {_unquoted(name): _unquoted(value) for name, _, value in pairs},
    )


def _server(text: str) -> tuple[str, int | None]:
    if not (found := _SERVER.fullmatch(text)) or not 0 < int(found[3] or 1) < 65_536:
        raise DataError("a server is HOST or HOST:PORT, and a login is USER:PASSWORD@ before it")
    return found[1] or _unquoted(found[2]), found[3] and int(found[3])  # type: ignore[return-value]
