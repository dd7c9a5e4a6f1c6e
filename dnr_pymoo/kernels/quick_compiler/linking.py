"""Compiling each kernel once.

numba optimises every function and turns it into machine code, each time together with all that it calls. For nested
kernels that is the same work many times over. Here an inner kernel is only translated, once for its argument types, and
the entry point that Python calls optimises the whole.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from dnr_pymoo.kernels.quick_compiler.references import Reference, passed_type, passed_value


class _Translation(JITCodeLibrary):
    """An inner kernel as unoptimised LLVM code, to be linked into entry points."""

    references: Mapping[str, int] = {}  # by argument: the size of its tuple

    def add_ir_module(self, module: Any) -> None:
        """Nothing writes to a tuple. Told so, the compiler reads its fields before a loop and not in each round."""
        for function in module.functions:
            for argument in function.args:
                if size := self.references.get(argument.name.removeprefix("arg.")):
                    argument.add_attribute("noalias")
                    argument.attributes.dereferenceable = size
        super().add_ir_module(module)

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
            module = library._final_module if isinstance(library, _Translation) else library._get_module_for_linking()
            self._final_module.link_in(module, preserve=True)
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


# Without numba's runtime, kernels skip the atomic reference counts on every array that they pass on. Those are slow,
# and make threads wait for each other.
ENTRY_OPTIONS = {"pipeline_class": EntryCompiler, "_nrt": False, "no_cfunc_wrapper": True}


class _Kernel:
    def __init__(self, function: Callable[..., Any], fastmath: set[str], inline: bool) -> None:
        self._function, self._fastmath, self._inline = function, fastmath, inline
        # One of numba's rewrites drops the branches that `argument is None` rules out. The others only take time.
        self._prunes = any("| None" in str(hint) for hint in function.__annotations__.values())
        self._translations: dict[tuple[Any, ...], Any] = {}

    def translated(self, arguments: Sequence[Any]) -> Any:
        passed = tuple(map(passed_type, arguments))
        if passed not in self._translations:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.no_rewrites = not self._prunes
            flags.nrt = False
            flags.error_model = "numpy"
            flags.forceinline = self._inline
            flags.fastmath = FastMathOptions(self._fastmath)
            typing, target = cpu_target.typing_context, cpu_target.target_context
            library = _Translation(target.codegen(), self._function.__name__)
            library.references = {
                name: target.get_abi_sizeof(target.get_data_type(kind.dtype))
                for name, kind in zip(utils.pysignature(self._function).parameters, passed)
                if isinstance(kind, Reference) and not self._inline
            }
            self._translations[passed] = compiler.compile_extra(
                typing, target, self._function, passed, None, flags, {}, library
            )
        return self._translations[passed]


def make_callable_from_kernels(function: Callable[..., Any], fastmath: set[str], inline: bool) -> None:
    kernel = _Kernel(function, fastmath, inline)

    def typer(*arguments: Any) -> Any:
        return kernel.translated(arguments).signature.return_type(*map(types.unliteral, arguments))

    typer.pysig = utils.pysignature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translation = kernel.translated(signature.args)
        context.add_linking_libs([translation.library])
        passed = [passed_value(context, builder, *argument) for argument in zip(signature.args, values)]
        return context.call_internal(builder, translation.fndesc, translation.signature, passed)
