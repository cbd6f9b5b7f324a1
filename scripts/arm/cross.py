"""Fills an emulated board's cache from outside, because under qemu the compiler is too slow to wait for.

`missing`, on the board, lists the entries that it lacks. `compile`, on this machine, reads that list and makes them.
"""

import platform
import sys
from functools import partial
from importlib import import_module

PROCESSOR = "cortex-a72"  # that of a Raspberry Pi 4


def list_missing() -> None:
    from talkover.dsp.engine.engine import entries
    from talkover.dsp.parameters import MOST_MICS
    from talkover.tools.doctor.stopwatch import time_periods

    for entry in (*entries(MOST_MICS, studio=True), time_periods):
        if not entry.is_compiled:
            print(entry.function.__module__, entry.function.__name__, entry.fingerprint)


def compile_listed() -> None:
    from llvmlite import binding

    import_module("numba")  # it must still see the real processor, and Talkover must not
    platform.machine = lambda: "aarch64"
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    from talkover.dsp.native import cache, compiler
    from talkover.dsp.native.image import Image
    from talkover.dsp.native.kernels import Entry
    from talkover.dsp.native.linker import link_image

    def build(entry: Entry) -> Image:
        return link_image(compiler.emit(entry.lower(entry.name), PROCESSOR), entry.name)

    for module, name, fingerprint in map(str.split, sys.stdin):
        entry = getattr(import_module(module), name)
        cache.find_or_build(entry.name, fingerprint, partial(build, entry))


if __name__ == "__main__":
    {"missing": list_missing, "compile": compile_listed}[sys.argv[1]]()
