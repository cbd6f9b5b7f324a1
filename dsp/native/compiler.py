"""From Python to an ELF object, by numba and LLVM. Imported only when something has to be compiled.

Left alone, numba optimises every function and makes machine code for it, and does both again in each caller. Here it
only types and lowers. LLVM then sees an entry with all that it calls, once.

Every call into numba's private parts is in this file. `scripts/test-numba` tries it at both ends of the range of
versions that pyproject.toml allows.
"""

import contextlib
import functools
import gc
import platform
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, codegen, config, extending, sigutils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes
from numba.np import arrayobj

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ADDRESS_OF_OBJECT = "numba.dynamic.globals"
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

# Before each of its passes numba spells out a kernel's arguments, and would go through every field of every record.
types.Record.__repr__ = lambda record: record.name

_new_array_class, _find_call_type = arrayobj.make_array, types.BaseFunction.get_call_type
_known_call_type = functools.cache(lambda function, context, kinds: _find_call_type(function, context, kinds, {}))


@functools.cache
def _array_class(kind: Any) -> Any:
    """numba would define a class at each use of an array, and search all its registries for a wrapper to take off."""
    array_class = _new_array_class(kind)
    if isinstance(kind, types.Array):
        del array_class._make_refs
    return array_class


def _call_type(function: Any, context: Any, kinds: Any, named: Any) -> Any:
    """numba would try every overload of an operator again each time that it meets the same operands."""
    if named:
        return _find_call_type(function, context, kinds, named)
    return _known_call_type(function, context, tuple(kinds))


arrayobj.make_array, types.BaseFunction.get_call_type = _array_class, _call_type


class _Pipeline(CompilerBase):
    """Without the passes for comprehensions and array expressions. Both allocate, so no kernel has them."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [one for one in pipeline.passes if one[0] not in (InlineClosureLikes, NopythonRewrites)]
        pipeline.finalize()
        return [pipeline]


class _Unoptimised(codegen.JITCodeLibrary):
    """The IR of one function as numba lowered it. It has no machine code, and does not hold what it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        _set_linkage(self._final_module, "weak_odr")
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its usual way."""
        module = _with_callees(self)
        _set_linkage(module, "linkonce_odr")
        return module


class _Lowerer(CPUDispatcher):
    def get_call_template(self, arguments: Any, named: Any) -> Any:
        return super().get_call_template(tuple(map(_general, arguments)), named)

    def compile(self, signature: Any) -> Any:
        with _only_lowering():
            return super().compile(signature)


def _general(kind: Any) -> Any:
    """numba would lower a kernel again for each constant and each length of row. LLVM finds those out by itself."""
    if isinstance(kind, types.NestedArray) and kind.ndim == 1:
        return kind.dtype[::1]
    return types.unliteral(kind) if isinstance(kind, types.Integer | types.Boolean) else kind


@extending.lower_cast(types.NestedArray, types.Array)
def _row_as_array(_context: Any, _builder: Any, _row: Any, _array: Any, value: Any) -> Any:
    return value


@contextlib.contextmanager
def _only_lowering() -> Iterator[None]:
    """It also holds for the functions of numba's own that a kernel calls."""
    with global_compiler_lock:
        generator = cpu_target.target_context.codegen()
        if generator._library_class is _Unoptimised:
            yield
            return
        cpu_target.target_context.refresh()  # the first time, this compiles numba's runtime
        generator._library_class, generator.set_env = _Unoptimised, lambda *_: None
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)
            del generator._library_class, generator.set_env


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in ("external", "weak_odr"):
            function.linkage = linkage


def _with_callees(library: Any) -> Any:
    module, libraries = binding.parse_assembly(""), [library]
    for one in libraries:
        if isinstance(one, _Unoptimised):
            module.link_in(one._final_module, preserve=True)
            libraries += [callee for callee in dict.fromkeys(one._linking_libraries) if callee not in libraries]
    for one in libraries:
        if not isinstance(one, _Unoptimised):
            module.link_in(one._get_module_for_linking(), preserve=True)
    return module


def _lowerer(function: Callable[..., Any], fastmath: frozenset[str]) -> Any:
    options = _OPTIONS | {"fastmath": set(fastmath), "no_cpython_wrapper": True}
    return _Lowerer(function, targetoptions=options, pipeline_class=_Pipeline)


def kernel_type(function: Callable[..., Any], fastmath: frozenset[str]) -> tuple[Any, Any]:
    """numba's type for a kernel, and the object that the type refers to weakly."""
    lowerer = _lowerer(function, fastmath)
    return types.Dispatcher(lowerer), lowerer


def intrinsic_type(definition: Callable[..., Any]) -> tuple[Any, Any]:
    intrinsic = extending.intrinsic(definition)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic), intrinsic


def external_type(symbol: str, signature: Any) -> tuple[Any, Any]:
    arguments, returns = sigutils.normalize_signature(signature)
    return types.ExternalFunction(symbol, returns(*arguments)), None


def value_type(name: str, llvm_type: Any) -> Any:
    """A new type of numba's, whose values LLVM holds as they are."""
    kind = type(name, (types.Type,), {})
    extending.register_model(kind)(lambda manager, one: extending.models.PrimitiveModel(manager, one, llvm_type))
    return kind(name)


def call_intrinsic(builder: Any, name: str, returns: Any, arguments: Sequence[Any]) -> Any:
    """This and the next four are for the IR that `machine.py` and `lanes.py` write."""
    kind = ir.FunctionType(returns, [value.type for value in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def members_of(builder: Any, a_tuple: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(builder, a_tuple))


def stack_slot(builder: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def array_at(context: Any, builder: Any, kind: Any, data: Any, count: Any) -> Any:
    """One contiguous row, in memory that numba does not own."""
    array, width = context.make_array(kind)(context, builder), count.type(kind.dtype.bitwidth // 8)
    context.populate_array(array, data=data, shape=[count], strides=[width], itemsize=width, meminfo=None)
    return array._getvalue()


def for_python(function: Callable[..., Any], fastmath: frozenset[str]) -> Callable[..., Any]:
    return numba.jit(**_OPTIONS, fastmath=set(fastmath))(function)


@global_compiler_lock
def lower(function: Callable[..., Any], fastmath: frozenset[str], kinds: Sequence[str | np.dtype], symbol: str) -> Any:
    """A module in which `symbol` is the only visible name. `kinds` are the C types of the result and the arguments."""
    returns, *arguments = (getattr(types, kind) if isinstance(kind, str) else numba.from_dtype(kind) for kind in kinds)
    lowerer = _lowerer(function, fastmath)
    lowerer.compile(returns(*arguments))
    (lowered,) = lowerer.overloads.values()
    module = _with_callees(lowered.library)
    module.link_in(binding.parse_assembly(str(_c_function(lowered, symbol))))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    return module


def _c_function(lowered: Any, symbol: str) -> Any:
    """There may be no Python to tell of an exception, so one only ends the call, with a result of 0."""
    context, returns, arguments = lowered.target_context, lowered.signature.return_type, lowered.signature.args
    module = context.create_module(symbol)
    result = ir.VoidType() if returns == types.void else context.get_value_type(returns)
    function = ir.Function(module, ir.FunctionType(result, map(context.get_value_type, arguments)), symbol)
    builder = ir.IRBuilder(function.append_basic_block())
    callee = context.declare_function(module, lowered.fndesc)
    _, value = context.call_conv.call_function(builder, callee, returns, arguments, function.args)
    if returns == types.void:
        builder.ret_void()
    else:
        builder.ret(value)
    return module


def target_machine(cpu: str | None = None, architecture: str | None = None) -> Any:
    """For a processor by LLVM's name, or else for this one."""
    features = ""
    if cpu is None:
        cpu = config.CPU_NAME or binding.get_host_cpu_name()
        features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    target = binding.Target.from_triple(f"{architecture or platform.machine()}-unknown-linux-gnu")
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small")


@global_compiler_lock
def optimise(module: Any, machine: Any) -> None:
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = binding.create_pipeline_tuning_options(3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    if any(value.name.startswith(_ADDRESS_OF_OBJECT) for value in module.global_variables):
        raise TypeError("a kernel reads a global array that is large or not contiguous; keep it in a record")


@global_compiler_lock
def emit(module: Any, cpu: str | None = None) -> bytes:
    """Position-independent code."""
    machine = target_machine(cpu)
    optimise(module, machine)
    return bytes(machine.emit_object(module))
