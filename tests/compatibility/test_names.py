"""A program or a script that was written against a release still runs."""

import json
from inspect import signature

import pytest

from tests.compatibility import surface
from tests.compatibility.exchanges import differences


def test_every_public_name_exists_and_takes_its_released_arguments(release):
    faults = list(filter(None, map(surface.break_in, (release / "names.txt").read_text().splitlines())))
    assert not faults, "\n".join(faults)


def test_every_command_takes_its_released_flags(release):
    faults = list(differences(json.loads((release / "commands.json").read_text()), surface.commands(), "ampgate"))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", ["app.nothing", "app.cli:nothing", "app.charging.terms:Request.nothing"])
def test_a_missing_name_is_noticed(name):
    assert surface.break_in(name) == f"{name} is gone"


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        (lambda a, b=1, new=0, *, c, newer=0: 0, None),
        (lambda a, b=1, c=0: 0, None),
        (lambda a, new=0, b=1, *, c: 0, "b has moved"),
        (lambda a, *, b=1, c: 0, "b has moved"),
        (lambda renamed, b=1, *, c: 0, "a is gone"),
        (lambda a, b=2, *, c: 0, "the default of b has changed"),
        (lambda a, b, *, c: 0, "the default of b has changed"),
        (lambda a, b=1, *, c, new: 0, "new needs a default"),
    ],
)
def test_a_signature_may_gain_optional_arguments_and_change_in_no_other_way(present, fault):
    assert surface.refusal(signature(lambda a, b=1, *, c: 0), signature(present)) == fault
