"""Keys that are limited to some stations."""

from typing import Annotated, Literal, NotRequired

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from app.schemas._described import about
from app.schemas.fields import LONGEST_ID, IdText, Input, _storable
from app.schemas.pages import _Continued
from app.schemas.replies import Instant

MOST_PATTERNS = 1000
MOST_STARS = 100  # each adds a level to a query, and SQLite limits their depth

Role = Literal["read", "write"]


def _pattern(text: str) -> str:
    if "*" in text[:-1]:
        raise ValueError("a star may stand only at the end, as in acme-*")
    return text


def _few_stars(patterns: list[str]) -> list[str]:
    if sum(it.endswith("*") for it in patterns) > MOST_STARS:
        raise ValueError(f"at most {MOST_STARS} of them may have a star")
    return patterns


_Pattern = Annotated[IdText, AfterValidator(_pattern)]


class NewKey(Input):
    name: Annotated[str, Field(strict=True, min_length=1, max_length=LONGEST_ID), AfterValidator(_storable)]
    """For people. Several keys may have the same name."""
    stations: Annotated[list[_Pattern], Field(min_length=1, max_length=MOST_PATTERNS), AfterValidator(_few_stars)]
    """Each is a station's id, or the start of an id followed by a star, such as `acme-*`. Case matters."""
    role: Role
    """A `read` key can read and ask for quotes. A `write` key can also change its stations and their requests."""


class KeyRecord(TypedDict):
    """A key, without its secret."""

    id: Annotated[str, about("By this the key is revoked. It is no secret.")]
    name: Annotated[str, about("As it was given.")]
    stations: Annotated[list[str], about("The ids and patterns of the stations that exist for this key.")]
    role: Annotated[Role, about("Whether it can change them.")]
    created_at: Annotated[Instant, about("When it was made.")]


class CreatedKey(KeyRecord):
    """A new key, with its secret."""

    key: Annotated[str, about("Send it as `Authorization: Bearer KEY`. It is never shown again.")]
    warnings: NotRequired[Annotated[list[str], about("It is there only if the service itself asks for no key.")]]


class KeyPage(_Continued):
    """Keys that have not been revoked, oldest first."""

    items: Annotated[list[KeyRecord], about("The entries of this page.")]
