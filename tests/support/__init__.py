"""Real parts for tests to use: PostgreSQL, servers, a client and an independent auditor."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
THOROUGH = bool(os.environ.get("THOROUGH"))  # the long forms, which `make soak` runs


def unavailable(reason):
    """Skip for want of a program, except in CI, which has to install it."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(name):
    """A data file that is kept beside the repository, not in it."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name
