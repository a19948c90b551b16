"""Passes the book between compiled functions as one pointer, and lets go of the GIL.

Numba passes a tuple of arrays as seven words for each array, and counts references to each on the way. For functions as
small as the engine's, that costs more than their work, both to run and to compile.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from numba import extending, types
from numba.core import cgutils, config, imputils
from numba.core.typing import templates

from app.charging.engine.book import Book, Tables

_extending: Any = extending


class _Pointer(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{type(self).__name__}({target})")

    @property
    def mangling_args(self) -> Any:
        return f"{type(self).__name__}{self._code}", ()


class _Book(_Pointer):
    """It points to the `Tables`. Its attributes are those, and the fields of the one row of `state`."""


class _Rows(_Pointer):
    """It points to one array. It has no references to count, since Python holds the array until the call returns."""


@_extending.register_model(_Book)
@_extending.register_model(_Rows)
class _Model(_extending.models.PrimitiveModel):
    def __init__(self, models: Any, pointer: _Pointer) -> None:
        super().__init__(models, pointer, models[pointer.target].get_value_type().as_pointer())


@_extending.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = _Book

    def generic_resolve(self, book: _Book, name: str) -> Any:
        is_table = name in Tables._fields
        return _Rows(book.target[Tables._fields.index(name)]) if is_table else book.target[0].dtype.typeof(name)


@_extending.lower_getattr_generic(_Book)
def _get(context: Any, builder: Any, book: _Book, pointer: Any, name: str) -> Any:
    if name in Tables._fields:
        return cgutils.gep_inbounds(builder, pointer, 0, Tables._fields.index(name))
    kind, state = _state(context, builder, book, pointer)
    return context.get_getattr(kind, name)(context, builder, kind, state, name)


@_extending.lower_setattr_generic(_Book)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, state = _state(context, builder, signature.args[0], arguments[0])
    context.get_setattr(name, types.none(kind, signature.args[1]))(builder, (state, arguments[1]))


def _state(context: Any, builder: Any, book: _Book, pointer: Any) -> tuple[Any, Any]:
    array = cgutils.gep_inbounds(builder, pointer, 0, 0)
    return book.target[0].dtype, builder.load(_member(context, builder, book.target[0], array, "data"))


def _member(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    return cgutils.gep_inbounds(builder, array, 0, context.data_model_manager[kind].get_field_position(name))


@templates.infer_global(operator.getitem)
class _GetRow(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return arguments[0].target.dtype(arguments[0], types.int64) if isinstance(arguments[0], _Rows) else None


@templates.infer_global(operator.setitem)
class _SetRow(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        rows = arguments[0]
        return types.none(rows, types.int64, rows.target.dtype) if isinstance(rows, _Rows) else None


@imputils.lower_builtin(operator.getitem, _Rows, types.int64)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (array, index) = signature.args[0].target, arguments[:2]
    if config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, index, builder.load(_member(context, builder, kind, array, "nitems")))
    return builder.gep(builder.load(_member(context, builder, kind, array, "data")), [index], inbounds=True)


@imputils.lower_builtin(operator.setitem, _Rows, types.int64, types.Record)
def _copy_row(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    size = context.get_constant(types.intp, signature.args[2].size)
    cgutils.raw_memcpy(builder, _row(context, builder, signature, arguments), arguments[2], size, 1)


def _open_book(_: Any, tables: Any) -> Any:
    return _Book(tables)(tables), lambda context, builder, _, given: cgutils.alloca_once_value(builder, given[0])


def _release_gil(_: Any) -> Any:
    return types.voidptr(), lambda context, builder, *_: context.get_python_api(builder).save_thread()


def _take_gil(_: Any, thread: Any) -> Any:
    def restore(context: Any, builder: Any, _: Any, given: Any) -> None:
        context.get_python_api(builder).restore_thread(given[0])

    return types.none(thread), restore


open_book = cast(Callable[[Tables], Book], _extending.intrinsic(_open_book))
"""For an entry point to call on its tables. The book lasts until that returns."""
release_gil = cast(Callable[[], object], _extending.intrinsic(_release_gil))
take_gil = cast(Callable[[object], None], _extending.intrinsic(_take_gil))
"""It takes what `release_gil` gave, and has to be called even after an exception."""
