"""The tables `[outputs.NAME]`. The URL's scheme says which module reads the rest."""

import importlib

from ..._support import import_extra
from ...errors import DataError
from ..section import Section, nearest, suggestion
from .sink import Target
from .url import url_in

# Our module, which is also the name of the extra, and the client's.
_KINDS = {
    "postgresql": ("postgres", "psycopg"),
    "postgres": ("postgres", "psycopg"),
    "mqtt": ("mqtt", "paho.mqtt.client"),
    "mqtts": ("mqtt", "paho.mqtt.client"),
    "kafka": ("kafka", "confluent_kafka"),
}
_LOGIN = "write USER:${PASSWORD}@ in the url, before the server"


def target_in(output: Section) -> Target | None:
    if "url" not in output.table:
        output.mistake("url", "it is missing")
        for key in output.table:
            if nearest(key, ["url"]):
                output.mistake(key, "there is no such key; did you mean 'url'?")
    if (written := output.get("url", str)) is not None:
        with output.checking("url"):
            url = url_in(output, written)
            if url.scheme not in _KINDS:
                raise DataError(
                    f"there is no output for {url.scheme!r:.40}; {suggestion(url.scheme, _KINDS)}"
                )
            kind, client = _KINDS[url.scheme]
            import_extra(client, kind)
            module = importlib.import_module(f".{kind}", __package__)
            hints = dict.fromkeys(["user", "username", "password"], _LOGIN) | module.HINTS
            output.allow(["url", *module.KEYS], hints=hints)
            target: Target = module.target(output, url)
            return target
    return None
