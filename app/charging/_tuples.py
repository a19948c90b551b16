"""Makes changing a large named tuple cheap. A call to the service does that dozens of times."""

from typing import Any, TypeVar

T = TypeVar("T", bound=type)


def quick_to_replace(kind: T) -> T:
    """The standard `_replace` looks up every field, where this one looks up those that change."""
    places = {name: place for place, name in enumerate(kind._fields)}  # type: ignore[attr-defined]

    def _replace(self: tuple[Any, ...], /, **changes: Any) -> Any:
        values = list(self)
        try:
            for name, value in changes.items():
                values[places[name]] = value
        except KeyError as error:
            raise ValueError(f"Got unexpected field names: {list(error.args)}") from None
        return tuple.__new__(type(self), values)

    kind._replace = _replace  # type: ignore[attr-defined]
    return kind
