"""Fills the cache of compiled code, on every core at once."""

from talkover.dsp.parameters import MOST_MICS
from talkover.realtime.jack.host import host_entries
from talkover.tools.live.accessories import accessory_entries
from talkover.tools.live.compiling import compile_now

if __name__ == "__main__":
    compile_now(entries := [*host_entries(MOST_MICS, studio=True), *accessory_entries()])
    for entry in entries:
        _ = entry.image  # shows the whole error of one that does not compile
