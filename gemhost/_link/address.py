"""What a connection URL says."""

import ipaddress
import re
from collections.abc import Mapping
from urllib.parse import parse_qsl, unquote, urlsplit

import attrs

from ..errors import ConnectError

_FORMS = (
    "hsms://HOST:PORT, hsms+passive://ADDRESS:PORT, secs1:///dev/ttyS0?baud=9600, secs1://COM3, "
    "secs1+tcp://HOST:PORT or sim://siplace"
)
_HSMS_PORT = 5000

# Per scheme: each option with its default.
_OPTIONS: dict[str, dict[str, int]] = {
    "hsms": {},
    "hsms+passive": {},
    "secs1": {"baud": 9600, "retries": 3, "interleave": 0},
    "secs1+tcp": {"retries": 3, "interleave": 0},
    "sim": {"seed": 0, "speed": 1},
}


class _UrlError(ConnectError, ValueError):
    """A URL that cannot be right."""


@attrs.frozen
class Address:
    scheme: str
    host: str  # or the serial port, or the simulated machine
    port: int | None
    options: Mapping[str, int] = attrs.field(eq=False)

    def __str__(self) -> str:
        if self.port is None:
            return f"{self.scheme}://{self.host}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"

    def named(self, name: str | None) -> str:
        """For an error that must show the address, whatever the machine is called."""
        return f"{name} ({self})" if name and name != str(self) else str(self)

    @property
    def url(self) -> str:
        """`str(self)`, and the options that are not at their defaults."""
        defaults = _OPTIONS[self.scheme]
        query = "&".join(f"{name}={value}" for name, value in self.options.items() if value != defaults[name])
        return f"{self}?{query}" if query else str(self)


def parse_url(url: str) -> Address:
    try:
        if not isinstance(url, str):
            raise ValueError("it is not a string")
        return _parse(url.strip())
    except ValueError as error:
        raise _UrlError(f"cannot use the URL {url!r}: {error}. URLs look like {_FORMS}", step="URL") from None


def _parse(url: str) -> Address:
    if url.count(":") > 1 and is_ip_address(url):
        url = f"[{url}]"
    parts = urlsplit(url if "://" in url else f"hsms://{url}")
    scheme = parts.scheme
    if scheme not in _OPTIONS:
        raise ValueError(f"{scheme!r} is not a known scheme")
    options = dict(_OPTIONS[scheme])
    for name, value in parse_qsl(parts.query, keep_blank_values=True):
        if name not in options:
            raise ValueError(f"{scheme} has no option {name!r} (it has {', '.join(options) or 'none'})")
        if name == "interleave" and value not in ("0", "1"):
            raise ValueError(f"interleave is 0 or 1, not {value!r}")
        if not value.isdecimal() or (int(value) == 0 and name in ("baud", "speed")):
            raise ValueError(f"{name}={value!r} is not a usable whole number")
        options[name] = int(value)
    if scheme in ("secs1", "sim"):
        target = unquote(parts.netloc + parts.path)
        if scheme == "sim" and target.lower().rstrip("/") != "siplace":
            raise ValueError(f"there is no simulated machine called {target!r}")
        if not target:
            raise ValueError("it names no serial port")
        return Address(scheme, "siplace" if scheme == "sim" else target, None, options)
    host = parts.hostname or ""
    if not (is_ip_address(host) or re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host)):
        raise ValueError(f"{host!r} is no host name or address" if host else "it names no host")
    if parts.path.strip("/") or parts.fragment or parts.username is not None:
        raise ValueError("nothing but a host and a port belongs in it")
    if parts.port is None and scheme == "secs1+tcp":
        raise ValueError("the terminal server's port is missing")
    return Address(scheme, host, _HSMS_PORT if parts.port is None else parts.port, options)


def is_ip_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
