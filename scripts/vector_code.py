"""Counts the vector instructions in the assembly of the hot loops, for AVX2 and NEON. Fails if a loop has none.

numba emits each kernel unoptimised, and LLVM then optimises it for each processor, as numba would on that machine.
"""

import os
import re
import sys
import tempfile
import warnings
from importlib import import_module

HOT_KERNELS = {
    "render.zero": ("render_change", "_filter_steadily"),
    "render.frame": ("add_frame",),
    "render.minimum_phase": ("design",),
    "engine.analysis": ("analyse",),
    "core.bands": ("pool", "spread"),
    "engine.faders": ("mix",),
    "learned.layers": ("_weigh", "lstm"),
    "mixer.adaptive": ("_spread_gains",),
    "balance.cues": ("_multiply_bins",),
    "balance.dictionary": ("_rebuild", "_update"),
    "vocals.live.backing": ("_compare", "_learn_shape"),
}
TARGETS = {
    "AVX2": ("x86_64-linux-gnu", "haswell", r"\bv(?:f\w+|add|sub|mul|div)ps\b.*ymm"),
    "NEON": ("aarch64-linux-gnu", "cortex-a72", r"\bf(?:ml[as]|add|sub|mul|div)\s+v\d+\.4s"),
}


def assembly(code: str, triple: str, cpu: str) -> str:
    from llvmlite import binding

    machine = binding.Target.from_triple(triple).create_target_machine(cpu=cpu, opt=3)
    module = binding.parse_assembly(code)
    module.triple, module.data_layout = triple, str(machine.target_data)
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return str(machine.emit_assembly(module))


def main() -> int:
    from llvmlite import binding

    from talkover.dsp.engine.engine import entries

    assert all(entry.address for entry in entries())
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    print(f"{'Kernel':40}", *TARGETS)
    fewest = sys.maxsize
    for module, names in HOT_KERNELS.items():
        for name in names:
            kernel = getattr(import_module(f"talkover.dsp.{module}"), name)
            code = kernel.inspect_llvm(kernel.signatures[0])
            counts = [len(re.findall(packed, assembly(code, *chip))) for *chip, packed in TARGETS.values()]
            print(f"{f'{module}.{name}':40}", *(f"{count:4}" for count in counts))
            fewest = min(fewest, *counts)
    return int(fewest == 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"TALKOVER_CACHE": cache, "NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0"}
        warnings.filterwarnings("ignore", "Cannot cache")  # true of unoptimised code only
        sys.exit(main())
