"""All that is taken from numba's private API. `tests/test_internals.py` fails when it moves.

numba optimises every function and turns it into machine code, each time together with all that it calls. For nested
kernels that is the same work many times over. Here an inner kernel is only translated, once for its argument types, and
the entry point that Python calls optimises the whole.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable


class _Translation(JITCodeLibrary):
    """An inner kernel as unoptimised LLVM code, to be linked into entry points."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self, found: dict[Any, None]) -> None:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, _Translation):
                    library.with_callees(found)


class _Entry(_Translation):
    def finalize(self) -> None:
        callees: dict[Any, None] = {}
        self.with_callees(callees)
        exported = {function.name for function in self._final_module.functions if not function.is_declaration}
        for library in callees:
            own = library._final_module if isinstance(library, _Translation) else library._get_module_for_linking()
            self._final_module.link_in(own, preserve=True)
        # Private functions lose the arguments that they do not use, which are most fields of most arrays.
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "internal"
        self._linking_libraries: list[Any] = []
        JITCodeLibrary.finalize(self)

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = True, True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class EntryCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Entry(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()


def make_callable_from_kernels(function: Callable[..., Any], fastmath: set[str], inline: bool) -> None:
    translations: dict[tuple[Any, ...], Any] = {}

    def translated(arguments: tuple[Any, ...]) -> Any:
        arguments = tuple(types.unliteral(own) for own in arguments)
        if arguments not in translations:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
            flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
            flags.fastmath = FastMathOptions(fastmath)
            contexts = cpu_target.typing_context, cpu_target.target_context
            library = _Translation(contexts[1].codegen(), function.__name__)
            translations[arguments] = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        return translations[arguments]

    def typer(*arguments: Any) -> Any:
        return translated(arguments).signature

    typer.pysig = utils.pysignature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translation = translated(signature.args)
        context.add_linking_libs([translation.library])
        return context.call_internal(builder, translation.fndesc, translation.signature, values)
