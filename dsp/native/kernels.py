"""How Python source becomes code that the audio thread may run.

A `kernel` is compiled without numba's runtime, so one that allocates fails to compile. An `entry` is a kernel with a
C signature and an address: the only thing that JACK, the graph or Python calls, and the only thing cached on disk.
Nothing here imports numba until an entry is missing from the cache, or Python calls a kernel, as only tests should.
"""

import ctypes
import inspect
from collections.abc import Callable, Iterable
from functools import cached_property, update_wrapper
from importlib import import_module
from typing import Annotated, Any, TypeVar, cast, get_args

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native import cache
from talkover.dsp.native.fingerprint import compiler_versions, fingerprint
from talkover.dsp.native.image import Image
from talkover.dsp.native.records import Record, address_of
from talkover.dsp.native.titles import title_of

F = TypeVar("F", bound=Callable[..., Any])

# C types for the signatures of entries, besides records, `int` (64 bits) and `float` (double).
Int32 = Annotated[int, "int32"]
UInt32 = Annotated[int, "uint32"]

# numba's full fastmath would also assume that there is no NaN, and remove our checks for it.
_IN_ORDER = frozenset({"contract"})
_IN_ANY_ORDER = frozenset({"contract", "reassoc", "nsz"})

_LONGEST_CAUSE = 300  # numba's messages can fill pages
_NO_EXECUTABLE_MEMORY = "executable memory"  # in what llvmlite raises as numba is imported


class CompileError(TalkoverError):
    def __init__(self, title: str, cause: str) -> None:
        super().__init__(f"cannot compile {title}: {cause}")
        self.title, self.cause = title, cause


class LateModule:
    """A module that is imported when one of its names is first read."""

    ingredients = ()

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


compiler = LateModule("talkover.dsp.native.compiler")


class _Callee:
    """Something that kernels call. numba asks for its type on meeting it, and `compiler.py` then makes one."""

    def __init__(self, maker: str, *recipe: Any) -> None:
        self._maker, self.ingredients = maker, recipe

    @cached_property
    def _numba_type_(self) -> Any:
        kind, self._kept_alive = getattr(compiler, self._maker)(*self.ingredients)
        return kind


class _Kernel(_Callee):
    def __init__(self, function: Callable[..., Any], fastmath: frozenset[str]) -> None:
        super().__init__("kernel_type", function, fastmath)
        update_wrapper(self, function)

    @cached_property
    def _for_python(self) -> Callable[..., Any]:
        return compiler.for_python(*self.ingredients)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._for_python(*arguments, **named)


def kernel(function: F) -> F:
    """Compile in source order: a sample's value is the same wherever a block cuts the loop."""
    return cast(F, _Kernel(function, _IN_ORDER))


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered to fill vector registers. For loops whose length the host cannot change."""
    return cast(F, _Kernel(function, _IN_ANY_ORDER))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """numba's decorator of this name, put off until a kernel that uses it is compiled."""
    return _Callee("intrinsic_type", definition)


def external(name: str, signature: Any) -> Any:
    """A C function that kernels call, with a signature such as "int64(int64, voidptr)". See `image.link`."""
    return _Callee("external_type", name, signature)


class Entry:
    """A C function, compiled or loaded from the cache when its address is first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"{function.__module__.removeprefix('talkover.')}.{function.__name__}"
        self.title = title_of(self.name)
        self.is_deferred = False  # if it is missing from the cache, another process will compile it
        self.failure: CompileError | None = None  # of that process's last try
        annotations = inspect.get_annotations(function)
        self._kinds = [_c_type(kind) for kind in (annotations.pop("return"), *annotations.values())]

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.function, _IN_ORDER, self._kinds)

    def lower(self, symbol: str) -> Any:
        """An LLVM module, not yet optimised."""
        return compiler.lower(self.function, _IN_ORDER, self._kinds, symbol)

    @property
    def is_compiled(self) -> bool:
        if "image" not in vars(self) and (image := cache.find(self.name, self.fingerprint)):
            self.image = image
        return "image" in vars(self)

    @property
    def is_on_its_way(self) -> bool:
        """If so, nobody should wait for its address. It may read the disk."""
        return self.is_deferred and not self.is_compiled

    @cached_property
    def image(self) -> Image:
        return cache.find_or_build(self.name, self.fingerprint, self._build)

    def _build(self) -> Image:
        try:
            from talkover.dsp.native.linker import link_image

            return link_image(compiler.emit(self.lower(self.name)), self.name)
        except Exception as error:
            raise CompileError(self.title, _cause_of(error)) from error

    @cached_property
    def address(self) -> int:
        return self.image.load()

    @cached_property
    def _foreign(self) -> Callable[..., Any]:
        return ctypes.CFUNCTYPE(*map(_ctypes_type, self._kinds))(self.address)

    def __call__(self, *arguments: Any) -> Any:
        """Call it from Python, with the GIL released."""
        return self._foreign(*(address_of(a) if isinstance(a, np.void) else a for a in arguments))  # type: ignore[arg-type]


def entry(function: Callable[..., Any]) -> Entry:
    """Give a kernel the C signature of its annotations. Records are passed by address."""
    return Entry(function)


def describe_failures(entries: Iterable[Entry]) -> list[str]:
    """One message for each cause."""
    titles: dict[str, dict[str, None]] = {}
    for entry in entries:
        if failure := entry.failure:
            titles.setdefault(failure.cause, {})[entry.title] = None
    return [str(CompileError(", ".join(struck), cause)) for cause, struck in titles.items()]


def _cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and _NO_EXECUTABLE_MEMORY in str(error):
        return (
            "MemoryDenyWriteExecute or SELinux denies the compiler executable memory; "
            "run `talkover doctor` once outside that sandbox, as the same user, to fill the cache"
        )
    said = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
    return f"{said} (with {compiler_versions()}); install Talkover again, which brings versions that it is tested with"


def _c_type(annotation: Any) -> str | np.dtype:
    if get_args(annotation):
        return str(get_args(annotation)[1])
    if annotation is not None and issubclass(annotation, Record):
        return annotation.dtype
    return {None: "void", int: "int64", float: "float64"}[annotation]


def _ctypes_type(kind: str | np.dtype) -> Any:
    if isinstance(kind, np.dtype):
        return ctypes.c_void_p
    return None if kind == "void" else np.ctypeslib.as_ctypes_type(kind)
