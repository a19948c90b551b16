"""The one error type. It gives both an RFC 9457 reply and that reply's schema."""

from collections.abc import Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Annotated, Any, NotRequired

from typing_extensions import TypedDict

from app.schemas._described import about

MOST_FAULTS = 20
LONGEST_TEXT = 300


class Fault(TypedDict):
    field: Annotated[str, about("The input at fault, such as `limits.0.end`.")]
    detail: Annotated[str, about("What is wrong with it.")]


class ProblemDocument(TypedDict):
    """An RFC 9457 problem. Branch on `code`; `detail` is for people."""

    type: Annotated[str, about("Always `about:blank`.")]
    title: Annotated[str, about("The name of the HTTP status.")]
    status: Annotated[int, about("The HTTP status.")]
    code: Annotated[str, about("The kind of error, for programs.")]
    detail: Annotated[str, about("The cause, for people.")]
    field: NotRequired[Annotated[str, about("The input at fault, or the first of several.")]]
    errors: NotRequired[Annotated[list[Fault], about("Each fault in the input.")]]
    reason: NotRequired[Annotated[str, about("Why an amendment was refused.")]]
    threshold_value: NotRequired[
        Annotated[float | None, about("The value at which the amendment would be granted, if any.")]
    ]
    max_energy_kwh: NotRequired[Annotated[float, about("The most energy in all that the amendment could get.")]]
    limited_by: NotRequired[
        Annotated[dict[str, str | None] | None, about("The `circuit` and `line` that were in the amendment's way.")]
    ]
    warnings: NotRequired[
        Annotated[list[str], about("Figures that look like W or Wh. It is there only if there are some.")]
    ]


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
