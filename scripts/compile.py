"""Fills the cache of compiled code, on every core at once."""

from talkover.dsp.parameters import MOST_MICS
from talkover.realtime.jack.host import host_entries
from talkover.tools.live.compiling import compile_now

if __name__ == "__main__":
    compile_now(host_entries(MOST_MICS))
    for entry in host_entries(MOST_MICS):
        _ = entry.image  # shows the error of one that does not compile
