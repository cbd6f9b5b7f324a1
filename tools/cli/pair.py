"""`talkover pair`."""

from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.live.options import RunOptions
from talkover.tools.live.pairing_code import show_code


def pair(
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The --name that it runs under.")] = "talkover",
    revoke: Annotated[
        bool, typer.Option("--revoke", help="Unpair every device, and make a new pairing address.")
    ] = False,
) -> None:
    """Show the address that pairs a tablet with `talkover run --lan`."""
    from talkover.realtime.control.pairing import pairing_addresses
    from talkover.realtime.control.pairing_files import PairingFiles, new_secret

    defaults = RunOptions(name=name)
    files = PairingFiles(defaults.name)
    if not (secret := files.read_secret()):
        raise TalkoverError(f"{name} has no pairing address yet; start it with: talkover run --lan")
    if revoke:
        files.write_secret(secret := new_secret())
        console.note("the old pairing address is revoked, and no device is paired now")
    found = pairing_addresses(secret, files.read_devices(secret).web_port or defaults.web_port)
    if found:
        show_code(found[0])
    else:
        console.note("this machine is on no network, so there is no pairing address to show")
    for address in found:
        console.say(address)
