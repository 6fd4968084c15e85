"""`gemhost simulate`."""

import click
import trio
from click.core import ParameterSource

import gemhost

from .._lists.named import Descriptions
from . import common, output


def _is_for_a_siplace(name: str, profile: gemhost.Profile) -> bool:
    """Before the command, a profile of mere names and settings may be there for the host's sake."""
    is_own = click.get_current_context().get_parameter_source("profile") is ParameterSource.COMMANDLINE
    return name == "generic" or isinstance(profile.entries, Descriptions) or not (profile.entries or is_own)


@click.command()
@click.argument("url", required=False)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=5000, show_default=True, help="0 picks a free one."
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same boards or events.")
@click.option("--speed", type=common.POSITIVE, default=1.0, help="Production rate.  [default: 1]")
@click.option("--produce", is_flag=True, help="A twin makes up events and alarms, one a second at speed 1.")
@common.profile_option
@common.encoding_option
@common.device_id_option
def simulate(url: str | None, host: str, port: int, seed: int, speed: float, produce: bool) -> None:
    """Serve a simulated SIPLACE, or the twin of a --profile, until Ctrl-C.

    It listens for HSMS. For another kind of link, give the URL that the host will use.

    A profile that is derived from siplace.PROFILE gives the SIPLACE. So does one without entries that stands
    before the command, since it may be meant for the host.
    """
    name, profile = common.profile_name(""), common.profile("")
    if _is_for_a_siplace(name, profile):
        title, equipment = (
            "a SIPLACE",
            gemhost.sim.siplace(seed=seed, speed=speed, device_id=common.device_id()),
        )
    else:
        title = f"the twin of {name}"
        equipment = gemhost.sim.Equipment.from_profile(
            profile, produce=produce, seed=seed, speed=speed, device_id=common.device_id()
        )

    async def serve() -> None:
        address = f"[{host}]" if ":" in host else host
        async with common.until_stopped(), equipment.serve(url or f"hsms://{address}:{port}") as served:
            output.echo(f"Simulating {title} at {served}")
            if title != "a SIPLACE" and not produce:
                common.note("It answers questions; with --produce it also sends events and alarms.")
            await trio.sleep_forever()

    trio.run(serve)
