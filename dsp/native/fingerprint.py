"""A name for the machine code of a function, found without compiling it.

It covers what numba would read: the bytecode, the layout of records, and the value of every global that is named, to
any depth. So an edit to a comment, to a `set_up` or to another node changes nothing, and nor does a file's path.
"""

import contextlib
import hashlib
import os
import platform
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_TOOLCHAIN = ("compiler.py", "linker.py", "image.py")
_PROCESSOR_FACTS = re.compile(r"^(?:vendor_id|cpu family|model|flags|Features|CPU implementer|CPU part)\s*:.*", re.M)


def fingerprint(*values: Any) -> str:
    words = [_toolchain(), _processor(), *_describe(values, (), {})]
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:24]


@cache
def compiler_versions() -> str:
    """Such as "numba 0.68.1 and llvmlite 0.50.0". Neither is imported."""
    found = ((name, next(iter(metadata.distributions(name=name)), None)) for name in ("numba", "llvmlite"))
    return " and ".join(f"{name} {package.version}" if package else f"no {name}" for name, package in found)


@cache
def _toolchain() -> str:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _TOOLCHAIN)
    return f"{sys.implementation.cache_tag} {compiler_versions()} {hashlib.sha256(sources).hexdigest()}"


@cache
def _processor() -> str:
    facts = {platform.machine(), *(os.environ.get(f"NUMBA_{name}", "") for name in ("CPU_NAME", "CPU_FEATURES"))}
    with contextlib.suppress(OSError):
        facts.update(_PROCESSOR_FACTS.findall(Path("/proc/cpuinfo").read_text()))
    return " ".join(sorted(facts))


@cache
def _layout(kind: np.dtype) -> str:
    if kind.subdtype:
        return f"{_layout(kind.base)}{kind.shape}"
    if not kind.fields:
        return kind.str
    fields = [(name, _layout(field), offset) for name, (field, offset, *_) in kind.fields.items()]
    return hashlib.sha256(repr((fields, kind.itemsize)).encode()).hexdigest()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[str]:
    """`names` are the attributes that may be read from the value."""
    parts: Any = ()
    if isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        parts = value
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.dtype):
        yield _layout(value)
    elif isinstance(value, np.ndarray):
        yield f"{_layout(value.dtype)} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        parts = value.co_consts
    elif isinstance(value, FunctionType | ModuleType | type):
        key = value if isinstance(value, FunctionType) else (value, names)
        if key in seen:
            yield f"again {seen[key]}"
        else:
            seen[key] = len(seen)
            yield value.__name__
            parts, names = _read_by(value, names)
    elif hasattr(value, "ingredients"):
        parts = value.ingredients
    elif hasattr(value, "__wrapped__"):
        parts = (value.__wrapped__, getattr(value, "targetoptions", None))
    else:
        yield repr(value).partition(" at 0x")[0]  # an object that only shares its name with a field
    for part in parts:
        yield from _describe(part, names, seen)


def _read_by(value: FunctionType | ModuleType | type, names: tuple[str, ...]) -> tuple[list[Any], tuple[str, ...]]:
    """What code can reach through a function, a module or a class. That of other packages is known by name alone."""
    package = (getattr(value, "__module__", None) or value.__name__).partition(".")[0]
    if package in sys.stdlib_module_names or package in ("numpy", "numba", "llvmlite"):
        return [], ()
    if not isinstance(value, FunctionType):
        return [vars(value)[name] for name in names if name in vars(value)], names
    names = tuple(dict.fromkeys(_names_in(value.__code__)))
    named = [value.__globals__[name] for name in names if name in value.__globals__]
    return [
        value.__code__,
        value.__defaults__,
        *(cell.cell_contents for cell in value.__closure__ or ()),
        *named,
    ], names
