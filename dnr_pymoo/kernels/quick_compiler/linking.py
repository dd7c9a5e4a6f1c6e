"""Compiling each kernel once.

numba optimises every function and turns it into machine code, each time together with all that it calls. For nested
kernels that is the same work many times over. Here an inner kernel is only translated, once for its argument types, and
the entry point that Python calls optimises the whole.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable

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


class _Kernel:
    def __init__(self, function: Callable[..., Any], fastmath: set[str], inline: bool) -> None:
        self._function, self._fastmath, self._inline = function, fastmath, inline
        self._translations: dict[tuple[Any, ...], Any] = {}

    def translated(self, arguments: Sequence[Any]) -> Any:
        passed = tuple(map(passed_type, arguments))
        if passed not in self._translations:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
            flags.nrt, flags.error_model, flags.forceinline = False, "numpy", self._inline
            flags.fastmath = FastMathOptions(self._fastmath)
            typing, target = cpu_target.typing_context, cpu_target.target_context
            library = _Translation(target.codegen(), self._function.__name__)
            library.references = {
                name: target.get_abi_sizeof(target.get_data_type(own.dtype))
                for name, own in zip(utils.pysignature(self._function).parameters, passed)
                if isinstance(own, Reference) and not self._inline
            }
            self._translations[passed] = compiler.compile_extra(
                typing, target, self._function, passed, None, flags, {}, library
            )
        return self._translations[passed]


_KERNELS: dict[Callable[..., Any], _Kernel] = {}


def make_callable_from_kernels(function: Callable[..., Any], fastmath: set[str], inline: bool) -> None:
    kernel = _KERNELS[function] = _Kernel(function, fastmath, inline)

    def typer(*arguments: Any) -> Any:
        return kernel.translated(arguments).signature.return_type(*map(types.unliteral, arguments))

    typer.pysig = utils.pysignature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translation = kernel.translated(signature.args)
        context.add_linking_libs([translation.library])
        passed = [passed_value(context, builder, *own) for own in zip(signature.args, values)]
        return context.call_internal(builder, translation.fndesc, translation.signature, passed)


@intrinsic
def address_of(_: Any, function: Any, arguments: Any) -> Any:
    """Where a kernel that returns nothing lies in memory, compiled for the types of this tuple of arguments."""
    translation = _KERNELS[function.typing_key].translated(arguments.types)

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        context.add_linking_libs([translation.library])
        declared = context.declare_function(builder.module, translation.fndesc)
        return builder.ptrtoint(declared, context.get_value_type(types.intp))

    return types.intp(function, arguments), lower


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an address. Nothing checks that the arguments have the types that `address_of` was given."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [passed_type(own) for own in arguments]
        given = [
            passed_value(context, builder, *own) for own in zip(arguments, cgutils.unpack_tuple(builder, values[1]))
        ]
        function = builder.inttoptr(values[0], context.call_conv.get_function_type(types.none, passed).as_pointer())
        return context.call_conv.call_function(builder, function, types.none, passed, given)[1]

    return types.none(address, arguments), lower
