"""Descriptions for the fields of replies. Pydantic would not find the docstring of a field that is inherited."""

from typing import Any

from pydantic import Field


def about(description: str) -> Any:
    return Field(description=description)
