"""Fills the cache of compiled code on every core at once. Left alone, each test process would compile all of it."""

import os
from concurrent.futures import ProcessPoolExecutor

from talkover.dsp.engine.engine import entries


def compile_entry(index: int) -> int:
    return entries()[index].address


if __name__ == "__main__":
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(compile_entry, range(len(entries()))))
