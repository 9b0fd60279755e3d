"""Lets compiled functions take a large named tuple by reference.

Numba passes a tuple as all the words of all its arrays, hundreds for a `Problem`, and most of the time to compile goes
on copying those from call to call. Compiled code can only read the fields of a tuple that is marked `by_reference`. It
cannot make one, unpack one or return one.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.core.typing.typeof import typeof_impl
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    def __init__(self, target: types.BaseNamedTuple) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"&{target}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.instance_class.__name__, ()  # symbols are unique without the fields' long names


def by_reference(kind: Class) -> Class:
    typeof_impl.register(kind, lambda value, context: Reference(typeof_impl.dispatch(tuple)(value, context)))
    return kind


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(Reference)
def _unbox(kind: Reference, value: Any, call: Any) -> NativeValue:
    """The fields lie on the stack of the call from Python."""
    fields = call.unbox(kind.target, value)

    def release() -> None:
        if fields.cleanup:
            fields.cleanup()
        if call.context.enable_nrt:
            call.context.nrt.decref(call.builder, kind.target, fields.value)

    return NativeValue(cgutils.alloca_once_value(call.builder, fields.value), fields.is_error, release)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not read it again
    return impl_ret_borrowed(context, builder, kind.target[index], field)
