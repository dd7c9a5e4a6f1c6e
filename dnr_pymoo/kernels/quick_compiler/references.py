"""Named tuples pass from kernel to kernel as one pointer.

numba would pass each of the seven fields of each of their arrays, which makes for hundreds of arguments to compile.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, register_model


class Reference(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"&{dtype}")

    @property
    def key(self) -> Any:
        return self.dtype

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.dtype.instance_class.__name__, ()


register_model(Reference)(models.PointerModel)


def passed_type(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else types.unliteral(kind)


def passed_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.BaseNamedTuple):
        return value
    pointer = cgutils.alloca_once(builder, context.get_data_type(kind))
    context.pack_value(builder, kind, value, pointer)
    return pointer


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        fields = reference.dtype.fields
        return passed_type(reference.dtype[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = reference.dtype.fields.index(name)
    kind = reference.dtype[place]
    pointer = cgutils.gep_inbounds(builder, pointer, 0, place)
    return pointer if isinstance(kind, types.BaseNamedTuple) else context.unpack_value(builder, kind, pointer)
