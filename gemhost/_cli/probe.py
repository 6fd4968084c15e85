"""`gemhost probe`."""

import contextlib
import json
from typing import Any

import click
import trio

import gemhost

from .._gem.tables import text_table
from . import common, output


@click.command()
@click.argument("url")
@click.option("--online", is_flag=True, help="Take the equipment on-line first (S1F17).")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@common.equipment_options
def probe(url: str, online: bool, as_json: bool) -> None:
    """Show the equipment's identity, state and catalog.

    It changes nothing on the equipment unless given --online, and does not fetch its spool. It does not tell
    the time either, since some machines would set their clock by it.
    """
    found = trio.run(_probe, url, online)
    if as_json:
        output.echo(json.dumps(gemhost.to_jsonable(found), indent=2))
    else:
        identity, catalog = found["identity"], found["catalog"]
        facts = {
            "url": found["url"],
            "model": identity.model,
            "revision": identity.revision,
            "state": found["state"],
        }
        if catalog and catalog.unanswered:
            facts["not answered"] = ", ".join(catalog.unanswered)
        output.echo(text_table(facts.items()) + (f"\n\n{catalog}" if catalog else ""))
    if found["catalog"] is None:
        common.note("Off-line equipment gives no catalog; --online takes it on-line.")


async def _probe(url: str, online: bool) -> dict[str, Any]:
    async with common.connect(url, online=online, reconnect=False, clock=None) as host:
        state, catalog = "off-line", None
        with contextlib.suppress(gemhost.AbortedError):
            await host.ping()
            state, catalog = "on-line", await host.catalog()
        return {"url": host.url, "identity": host.identity, "state": state, "catalog": catalog}
