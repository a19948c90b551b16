"""Passes the book between compiled functions as one pointer.

Numba passes a tuple of arrays as seven words for each array, and counts references to each on the way. For functions as
small as the engine's, that costs more than their work.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

T = TypeVar("T")

_extending: Any = extending


class _Reference(types.Type):
    """Numba's type for a pointer to a named tuple of arrays."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@_extending.register_model(_Reference)
class _Model(_extending.models.PrimitiveModel):
    def __init__(self, models: Any, reference: _Reference) -> None:
        super().__init__(models, reference, models[reference.target].get_value_type().as_pointer())


@_extending.infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@_extending.lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """The array comes with no owner, so there are no references to count. Python holds it until the call returns."""
    place = reference.target.fields.index(name)
    stored = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    array = context.make_array(reference.target[place])(context, builder, stored)
    array.meminfo = cgutils.get_null_value(array.meminfo.type)
    return array._getvalue()


def _by_reference(_: Any, target: Any) -> Any:
    def put_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), put_on_stack


by_reference = cast(Callable[[T], T], _extending.intrinsic(_by_reference))
"""For an entry point to call on its book. Neither the result nor a view of its tables may be returned to Python."""
