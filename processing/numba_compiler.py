"""A leaner compiler for our kernels, which shortens the wait on a first run.

It rests on Numba's private names, so `numba_internals` loads it only for releases that were tried.
Nothing here changes how the user's own functions compile.
"""

import gc
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import llvmlite.binding as llvm
import numba
from numba.core import ir, types
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import Compiler, CompileResult, StateDict
from numba.core.compiler_machinery import AnalysisPass, FunctionPass, PassManager, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.registry import CPUDispatcher
from numba.core.typing import Context

# These serve what no kernel has: closures, with-blocks, literal_unroll and fused array expressions.
_NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "NopythonRewrites"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
}
_OPERATOR_SIGNATURES: dict[tuple[object, ...], object] = {}


def make_lean(compiled: CPUDispatcher, settings: Mapping[str, object]) -> None:
    """Give a new kernel this compiler."""
    compiled.__class__, compiled.settings = _Kernel, settings
    compiled._compiler.pipeline_class = _LeanCompiler


class _Kernel(CPUDispatcher):
    """A kernel that other kernels see as a twin, which is made only to be linked into them."""

    settings: Mapping[str, object]

    @cached_property
    def _twin(self) -> CPUDispatcher:
        options = {"no_cpython_wrapper": True, "pipeline_class": _TwinCompiler}
        return numba.njit(**self.settings, **options)(self.py_func)

    @property
    def _numba_type_(self) -> types.Type:
        return self._twin._numba_type_

    def compile(self, sig: object) -> object:
        """Pause the garbage collector, which would take a tenth of the time."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_enabled:
                gc.enable()


class _LeanCompiler(Compiler):
    def define_pipelines(self) -> list[PassManager]:
        (manager,) = super().define_pipelines()
        kept = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        for ours, before in (
            (_MultiplyPowers, "ReconstructSSA"),
            (_SkipCounting, "NativeLowering"),
        ):
            kept.insert([each[0].__name__ for each in kept].index(before), (ours, ours._name))
        manager.passes = kept
        return [manager]

    def compile_extra(self, func: Callable[..., object]) -> CompileResult:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        library._optimize_functions = partial(_tidy, library)
        library._optimize_final_module = partial(_optimize, library)
        self.state.library, self.state.flags.forceinline = library, False  # see `_optimize`
        self.prepare(library)
        typing = self.state.typingctx  # everyone's, but no one else compiles while we hold the lock
        usual, typing.resolve_function_type = typing.resolve_function_type, partial(_typed, typing)
        try:
            return super().compile_extra(func)
        finally:
            typing.resolve_function_type = usual

    def prepare(self, library: CPUCodeLibrary) -> None:
        """A last word on the library, before anything is compiled into it."""


class _TwinCompiler(_LeanCompiler):
    """Stop at LLVM's intermediate code, and leave the rest to the kernel that Python calls.

    Numba would optimise each level of nested kernels and make machine code of it, only to do
    both again one level up.
    """

    def prepare(self, library: CPUCodeLibrary) -> None:
        def finish() -> None:
            library._finalize_dynamic_globals()
            library._finalized = True

        def stand_in(*_: object) -> object:
            library.finalize()
            return [library].copy  # Numba needs a built-in function as a key. It is never called.

        library._optimize_final_module, library._finalize_final_module = lambda: None, finish
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=stand_in)


@register_pass(mutates_CFG=False, analysis_only=False)
class _MultiplyPowers(FunctionPass):
    """Write ``x**2`` as ``x * x``. Numba compiles a function with a loop for it."""

    _name = "oscitrack_multiply_powers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: StateDict) -> bool:
        for block in state.func_ir.blocks.values():
            for power in block.find_exprs("binop"):
                exponent = guard(get_definition, state.func_ir, power.rhs)
                is_two = isinstance(exponent, ir.Const) and repr(exponent.value) == "2"
                if is_two and power.fn is operator.pow:
                    power.fn, power.rhs = operator.mul, power.lhs
        return False


@register_pass(mutates_CFG=False, analysis_only=True)
class _SkipCounting(AnalysisPass):
    """A function that only borrows arrays need not count references to them, at every slice."""

    _name = "oscitrack_skip_counting"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: StateDict) -> bool:
        made = [state.return_type]
        for step, signature in state.calltypes.items():
            if isinstance(step, ir.SetItem | ir.StaticSetItem):  # which may copy its source first
                made.append(state.typemap[step.value.name])
            elif isinstance(step, ir.Expr) and signature and "getitem" not in step.op:
                made.append(signature.return_type)
        if not any(state.targetctx.data_model_manager[t].contains_nrt_meminfo() for t in made):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            vars(state.targetctx).pop("nrt", None)
        return False


def _typed(typing: Context, function: object, args: Sequence[types.Type], kws: object) -> object:
    """A call's signature. For an operator, Numba would try dozens of templates at every use."""
    resolve = partial(Context.resolve_function_type, typing, function, args, kws)
    key = getattr(function, "typing_key", function)
    if kws or getattr(key, "__module__", None) != "_operator":
        return resolve()
    if (use := (key, *args)) not in _OPERATOR_SIGNATURES:
        _OPERATOR_SIGNATURES[use] = resolve()
    return _OPERATOR_SIGNATURES[use]


def _tidy(library: CPUCodeLibrary, module: llvm.ModuleRef, *, inline: bool = False) -> None:
    """Only what makes the code smaller. Numba would optimise it in full here, and twice more."""
    module.data_layout = library._codegen._data_layout
    passes = llvm.create_new_module_pass_manager()
    if inline:
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_refprune_pass()
    passes.run(module, library._codegen._pass_builder())


def _optimize(library: CPUCodeLibrary) -> None:
    """One vector at a time, not four: most of our loops are too short for more."""
    # With its own copy of what it calls, a kernel rounds alike whatever else has been loaded.
    for function in library._final_module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr and not function.is_declaration:
            function.linkage = llvm.Linkage.internal
    _tidy(library, library._final_module, inline=True)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = True
    options.slp_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(library._codegen._tm, options)
    builder.getModulePassManager().run(library._final_module, builder)
