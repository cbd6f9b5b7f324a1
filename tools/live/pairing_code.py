"""Shows the address that pairs a tablet, and its QR code."""

import os

from talkover.tools import console

QUIET_MODULES = 4  # the margin that scanners need
_HALF_BLOCKS = " \N{LOWER HALF BLOCK}\N{UPPER HALF BLOCK}\N{FULL BLOCK}"


def show_addresses(addresses: list[str]) -> None:
    if not addresses:
        console.note("this machine is on no network yet, so there is no pairing address for a tablet")
    elif "JOURNAL_STREAM" in os.environ and not console.notes.is_terminal:  # others may read the journal
        console.note("to pair a tablet, run: talkover pair")
    else:
        show_code(addresses[0])
        for address in addresses:
            console.note(f"to pair a tablet, open {address}")


def show_code(address: str) -> None:
    """A QR code, in a terminal that can draw one. Its colours are fixed, since scanners want dark on light."""
    if not console.notes.is_terminal or console.notes.options.ascii_only:
        return
    import segno
    from rich.text import Text

    light = [[not dark for dark in row] for row in segno.make_qr(address).matrix_iter(border=QUIET_MODULES)]
    for upper, lower in zip(light[::2], light[1::2], strict=False):
        cells = "".join(_HALF_BLOCKS[2 * top + bottom] for top, bottom in zip(upper, lower, strict=True))
        console.notes.print(Text(cells, "color(231) on color(16)"), soft_wrap=True)
