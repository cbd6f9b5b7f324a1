"""What the C compiler is given beside `glue.c`: the entries' machine code, the engine's memory, and tables of both."""

import ctypes
import pickle
import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from talkover.dsp.core.controls import Controls
from talkover.dsp.engine.engine import Engine, entries
from talkover.dsp.engine.graph import Block, post_controls, process
from talkover.dsp.native.image import ADDRESS, OWN_START
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import allocate
from talkover.dsp.parameter_kinds import Number, Parameter, Switch
from talkover.dsp.parameters import PARAMETERS
from talkover.tools.plugin.catalogue import ENABLED, MOST_LATENCY_SAMPLES, PLUGINS, RATES_HZ, Plugin, symbol_of
from talkover.tools.plugin.private_fftw import PRIVATE_NAME
from talkover.tools.plugin.snapshot import PAGE_BYTES, offset_of, take_snapshot

_STUB_BYTES = 8  # an image has a jump before the address of each import
_ON_ARM = platform.machine() == "aarch64"

# Extensions that LLVM uses where it finds them.
_X86_EXTENSIONS = ("sse4.2", "avx", "avx2", "fma", "bmi", "bmi2", "avx512f", "avx512vl", "avx512bw", "avx512dq")
_X86_SPELLINGS = {"sse4.2": "sse4_2", "bmi": "bmi1"}  # Linux's, where they are not GCC's
_AT_HWCAP, _ARM_EXTENSIONS = 16, 1 << 8 | 1 << 9 | 1 << 15 | 1 << 20 | 1 << 22  # LSE, FP16, RCpc, dot products, SVE


def write_sources(folder: Path, portable: bool) -> None:
    """`code.s` and `tables.h`, with the files that the first includes."""
    code, pages = entries(), {bytes(PAGE_BYTES): 0}
    rates = [_rate(rate_hz, code, pages) for rate_hz in RATES_HZ]
    (folder / "pages.bin").write_bytes(b"".join(pages))
    for number, entry in enumerate(code):
        (folder / f"entry_{number}.bin").write_bytes(entry.image.code)
    (folder / "code.s").write_text("\n".join(_assembly(code)) + "\n")
    tables = [
        f"#define PROCESSOR_FITS ({'1' if portable else _processor_test()})",
        f"#define PAGE_BYTES {PAGE_BYTES}",
        f"#define MOST_LATENCY_FRAMES {MOST_LATENCY_SAMPLES}",
        f'#define FFTW "{PRIVATE_NAME}"',
        f"#define BLOCK_FRAMES {offset_of(Block, 'frames')}",
        f"#define BLOCK_BUFFERS {offset_of(Block, 'buffers')}",
        f'#define RATES_IN_WORDS "{", ".join(map(str, RATES_HZ[:-1]))} or {RATES_HZ[-1]}"',
        *(f"HIDDEN void entry_{number}(void *, void *);" for number in range(len(code))),
        f"#define process entry_{code.index(process)}",
        f"#define post_controls entry_{code.index(post_controls)}",
        f"static const Entry entries[] = {_braces(f'entry_{number}' for number in range(len(code)))};",
        f"static const Parameter parameters[] = {_braces(map(_parameter, PARAMETERS.values()))};",
        f"static const Rate rates[] = {_braces(rates)};",
        f"static const Plugin plugins[] = {_braces(map(_plugin, PLUGINS))};",
    ]
    (folder / "tables.h").write_text("\n".join(tables) + "\n")


def _braces(items: Iterable[object]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


def _array(kind: str, items: Iterable[object]) -> str:
    return f"(const {kind}[]){_braces(items)}"


def _assembly(code: Sequence[Entry]) -> Iterator[str]:
    """Each image as it is, but for its imports: those become jumps that the system's linker fills in."""
    yield ".text"
    for number, entry in enumerate(code):
        image, name, done = entry.image, f"entry_{number}", 0
        yield from (f".balign {4096 if _ON_ARM else 64}", f".globl {name}", f".hidden {name}")
        yield f".set {name}, . + {image.start}"
        for offset, symbol in _calls_out(entry):
            if offset - _STUB_BYTES > done:
                yield f'.incbin "{name}.bin", {done}, {offset - _STUB_BYTES - done}'
            yield from (f"b {symbol}" if _ON_ARM else f"jmp {symbol}@PLT", ".balign 16")
            done = offset + ADDRESS.size
        if done < len(image.code):
            yield f'.incbin "{name}.bin", {done}'
    yield from (".section .rodata", ".balign 64", ".globl pages", ".hidden pages", "pages:", '.incbin "pages.bin"')
    yield '.section .note.GNU-stack, "", %progbits'


def _calls_out(entry: Entry) -> list[tuple[int, str]]:
    """Read-only code cannot hold its own addresses. Those that numba keeps of an exception are never read."""
    code, imports = entry.image.code, sorted(entry.image.imports)
    own = [ADDRESS.unpack_from(code, offset)[0] for offset, symbol in imports if symbol == OWN_START]
    if not all(code.startswith(pickle.PROTO, address) for address in own[::2]):  # each is a pickle, then its digest
        raise TypeError(f"{entry.name} holds a table of addresses")
    return [(offset, symbol) for offset, symbol in imports if symbol != OWN_START]


def _processor_test() -> str:
    """In C: whether the processor that runs the library has all that this one has."""
    if _ON_ARM:
        needed = ctypes.CDLL(None).getauxval(_AT_HWCAP) & _ARM_EXTENSIONS
        return f"(getauxval(AT_HWCAP) & {needed}) == {needed}"
    flags = re.findall(r"\w+", Path("/proc/cpuinfo").read_text())
    found = (name for name in _X86_EXTENSIONS if _X86_SPELLINGS.get(name, name) in flags)
    return " && ".join(f'__builtin_cpu_supports("{name}")' for name in found) or "1"


def _parameter(row: Parameter) -> str:
    lowest, highest = (row.encode(row.at_fader(position)) for position in (0, 1))
    kind = "NUMBER" if isinstance(row, Number) else "SWITCH" if isinstance(row, Switch) else "CHOICE"
    return _braces([offset_of(Controls, symbol_of(row)), lowest, highest, kind])


def _rate(rate_hz: int, code: Sequence[Entry], pages: dict[bytes, int]) -> str:
    engine = Engine(rate_hz)
    engine.wake_all()
    memory, starts, relocations = take_snapshot([*engine.memory, allocate(Controls), allocate(Block)], code)
    numbers = [pages.setdefault(memory[at : at + PAGE_BYTES], len(pages)) for at in range(0, len(memory), PAGE_BYTES)]
    return _braces(
        [
            rate_hz,
            *(len(numbers), _array("uint32_t", numbers)),
            *(len(relocations), _array("Relocation", map(_braces, relocations))),
            *starts[-2:],
            _array("double", (_latency_per_unit(engine, row) for row in PARAMETERS.values())),
        ]
    )


def _latency_per_unit(engine: Engine, row: Parameter) -> float:
    """The engine's latency is a sum of one term for each parameter, and nearly all are 0."""
    ends = []
    for value in (row.at_fader(1), row.at_fader(0)):
        engine.set({row.name: value})
        ends.append((engine.latency_samples, row.encode(value)))
    return (ends[0][0] - ends[1][0]) / (ends[0][1] - ends[1][1])


def _plugin(plugin: Plugin) -> str:
    rows = list(PARAMETERS.values())
    return _braces(
        [
            f'{{"{plugin.uri}", instantiate, connect_port, activate, run, NULL, cleanup, extension_data}}',
            len(plugin.audio),
            _array("uint32_t", (sum(1 << slot for slot in port.slots) for port in plugin.audio)),
            sum(port.group == "out" for port in plugin.audio),
            len(plugin.control_ports),
            _array("int32_t", ("ENABLED" if row is ENABLED else rows.index(row) for row in plugin.control_ports)),
            _array("double", (row.encode(plugin.defaults[row.name]) for row in rows)),
        ]
    )
