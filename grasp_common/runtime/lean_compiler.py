"""Numba's compiler without the work that our kernels do not need, which shortens the first run.

It leans on Numba's insides, so `kernels.py` uses it only with the releases that it has been tested on.
"""

from typing import Any

from numba.core import codegen, compiler, compiler_machinery, ir, types
from numba.extending import intrinsic

# Numba's other passes serve closures, exceptions, whole-array expressions and reference counts.
NEEDED_PASSES = {
    "translate_bytecode",
    "fixup_args",
    "ir_processing",
    "generic_rewrites",
    "reconstruct_ssa",
    "nopython_type_inference",
    "strip_phis",
    "annotate_types",
    "native_lowering",
    "nopython_backend",
}
LARGE_FRAME = 70_000  # words; Python rounds that up to a megabyte, and leaves the rest to later frames


class LeanCompiler(compiler.CompilerBase):
    """The `pipeline_class` for functions that use no reference counts."""

    def compile_extra(self, function: Any) -> Any:
        return super().compile_extra(function)

    # Python gets memory for its frames from the system in small pieces, and hands each back as soon as it is
    # empty. Numba's deep calls would cross their borders 100,000 times, so one large frame reserves room.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=LARGE_FRAME)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        kind = _SubroutineLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()

        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [(step, purpose) for step, purpose in manager.passes if step.name() in NEEDED_PASSES]
        manager.add_pass_after(_InlineExtremes, compiler.IRProcessing)
        manager.finalize()
        return [manager]


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel's code. It is optimised as a whole module, and not also function by function before that."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _SubroutineLibrary(codegen.JITCodeLibrary):
    """A subroutine's code. Each caller optimises a copy, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        """It is left to the callers."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


def _extreme(comparison: str) -> Any:
    """`min` for "<" and `max` for ">", of two numbers. As in Python, a tie or a NaN keeps the first."""

    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))
        if not isinstance(common, types.Float | types.Integer):
            return None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, second = arguments
            if isinstance(common, types.Float):
                compare = builder.fcmp_ordered
            else:
                compare = builder.icmp_signed if common.signed else builder.icmp_unsigned
            return builder.select(compare(comparison, second, first), second, first)

        return common(common, common), generate

    return extreme


_EXTREMES = {"min": _extreme("<"), "max": _extreme(">")}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _InlineExtremes(compiler_machinery.FunctionPass):
    """Makes `min` and `max` of two numbers one instruction. Numba's own must be compiled first."""

    _name = "graspline_inline_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                for callee in state.func_ir._definitions[call.func.name]:
                    is_builtin = isinstance(callee, ir.Global) and (
                        callee.value is min or callee.value is max
                    )
                    if is_builtin and len(call.args) == 2:
                        callee.value = _EXTREMES[callee.value.__name__]
        return True
