"""Fills the cache of compiled code on every core at once."""

import os
from concurrent.futures import ProcessPoolExecutor

from talkover.dsp.engine.engine import entries


def compile_entry(index: int) -> int:
    return len(entries()[index].image.code)


if __name__ == "__main__":
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(compile_entry, range(len(entries()))))
