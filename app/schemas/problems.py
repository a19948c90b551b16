"""The one error type. It gives both an RFC 9457 reply and that reply's schema."""

from collections.abc import Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any, NotRequired

from typing_extensions import TypedDict

MOST_FAULTS = 20
LONGEST_TEXT = 300


class Fault(TypedDict):
    field: str
    detail: str


class ProblemDocument(TypedDict):
    """An RFC 9457 problem. Branch on `code`; `detail` is for people."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    field: NotRequired[str]
    errors: NotRequired[list[Fault]]
    reason: NotRequired[str]
    threshold_value: NotRequired[float | None]
    max_energy_kwh: NotRequired[float]
    limited_by: NotRequired[dict[str, str | None] | None]


class Problem(Exception):
    def __init__(self, status: int, code: str, detail: str, *, field: str | None = None, **members: Any) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail, self.field, self.members = status, code, detail, field, members

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Problem, field=self.field, **self.members), (self.status, self.code, self.detail)

    def document(self) -> dict[str, Any]:
        return {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
            **({"field": self.field} if self.field else {}),
            **self.members,
        }


def invalid(errors: Sequence[Mapping[str, Any]]) -> Problem:
    """The 422 for pydantic's errors. It never echoes the input, which may be huge or not valid JSON."""
    faults = [
        Fault(
            field=_quotable(".".join(map(str, error["loc"])) or "body"),
            detail=_quotable(error["msg"].removeprefix("Value error, ")),
        )
        for error in errors[:MOST_FAULTS]
    ]
    detail = "; ".join(f"{fault['field']}: {fault['detail']}" for fault in faults)
    return Problem(422, "invalid_input", detail, field=faults[0]["field"], errors=faults)


def invalid_field(field: str, detail: str, *, code: str = "invalid_input") -> Problem:
    return Problem(422, code, f"{field}: {detail}", field=field, errors=[Fault(field=field, detail=detail)])


def _quotable(text: str) -> str:
    return text[:LONGEST_TEXT].encode(errors="replace").decode()
