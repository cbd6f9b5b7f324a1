"""Counts the vector instructions in the assembly of the hot loops, for AVX2 and NEON. Fails if a loop has none.

Each entry is optimised for each processor as it would be on that machine, with the hot kernels kept whole.
"""

import re
import sys
from collections import Counter

from llvmlite import binding

from talkover.dsp.engine.engine import entries
from talkover.dsp.native import compiler

HOT_KERNELS = {
    "render.zero": ("_filter_twice", "_filter_steadily"),
    "render.frame": ("add_frame",),
    "render.minimum_phase": ("design",),
    "engine.analysis": ("analyse",),
    "core.bands": ("pool", "spread"),
    "engine.faders": ("mix",),
    "learned.layers": ("add_inputs", "add_rectified_inputs", "_add_to_two_groups", "update_cells"),
    "mixer.compressor": ("_apply_curve",),
    "learned.cues": ("_multiply_bins", "_follow_phases", "_pool_products"),
    "balance.nmf.dictionary": ("_rebuild", "_update"),
    "vocals.live.backing": ("_compare", "_learn_shape"),
}
TARGETS = {
    "AVX2": ("haswell", "x86_64", r"\bv(?:f\w+|add|sub|mul|div)ps\b.*ymm"),
    "NEON": ("cortex-a72", "aarch64", r"\bf(?:ml[as]|add|sub|mul|div)\s+v\d+\.4s"),
}


HOT = [f"{module}.{name}" for module, names in HOT_KERNELS.items() for name in names]


def mangled(kernel: str) -> str:
    """How numba's symbols for a kernel begin."""
    return "_ZN" + "".join(f"{len(word)}{word}" for word in f"talkover.dsp.{kernel}".split("."))


def counts_in(module: binding.ModuleRef, cpu: str, architecture: str, packed: str) -> Counter[str]:
    machine = compiler.target_machine(cpu, architecture)
    compiler.optimise(module, machine)
    counts = Counter[str]()
    for function in re.split(r"^(?=_ZN\w+:)", machine.emit_assembly(module), flags=re.MULTILINE):
        for kernel in HOT:
            if function.startswith(mangled(kernel)):
                counts[kernel] = max(counts[kernel], len(re.findall(packed, function)))
    return counts


def main() -> int:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    counts = {target: Counter[str]() for target in TARGETS}
    for entry in entries():
        module = entry.lower("entry")
        if hot := [function for function in module.functions if function.name.startswith(tuple(map(mangled, HOT)))]:
            for function in hot:
                function.linkage = "external"
            module.get_function("entry").linkage = "internal"  # it may hold what only this processor has
            for target, chip in TARGETS.items():
                counts[target] |= counts_in(module.clone(), *chip)
    print(f"{'Kernel':40}", *TARGETS)
    for kernel in HOT:
        print(f"{kernel:40}", *(f"{found[kernel]:4}" for found in counts.values()))
    return int(not all(found[kernel] for found in counts.values() for kernel in HOT))


if __name__ == "__main__":
    sys.exit(main())
