"""Stand-ins for `min`, `max` and `zeros`, each of which Numba would compile afresh for every mix of types."""

from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.np import arrayobj

_intrinsic: Any = extending.intrinsic


def _extreme(comparison: str) -> Any:
    def typed(typing: Any, *given: Any) -> Any:
        numbers = types.StarArgTuple.from_types(given)
        result = typing.unify_types(*map(types.unliteral, numbers))

        def choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = builder.fcmp_ordered if isinstance(result, types.Float) else builder.icmp_signed
            values = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
            best, *others = (context.cast(builder, value, kind, result) for value, kind in values)
            for other in others:
                best = builder.select(compare(comparison, other, best), other, best)
            return best

        return result(numbers), choose

    return _intrinsic(typed)


def _zeros(_: Any, size: Any, kind: Any) -> Any:
    result = types.Array(kind.dtype, 1, "C")

    def allocate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = arrayobj._empty_nd_impl(context, builder, result, arguments[:1])
        cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    return result(types.intp, kind), allocate


SHORTCUTS: list[tuple[Any, Any]] = [(min, _extreme("<")), (max, _extreme(">")), (np.zeros, _intrinsic(_zeros))]
