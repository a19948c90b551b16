"""A request must never wait for the compiler."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
from numba.core.dispatcher import Dispatcher

from app.charging.engine import events, pins, rollout, rows
from app.charging.site import compile_engine
from tests.walk.world import World

def versions():
    modules = events, pins, rollout, rows
    functions = [it for module in modules for it in vars(module).values() if isinstance(it, Dispatcher)]
    return {it.__name__: len(it.signatures) for it in functions if not it.targetoptions.get("no_cpython_wrapper")}

compile_engine()
assert set(versions().values()) == {1}, versions()
world = World(0, pull_forward=True, partial_admission=True, confirm_plans=True, circuits=True)
for _ in range(100):
    world.step()
assert set(versions().values()) == {1}, versions()
"""


def test_every_entry_point_is_compiled_at_the_start_and_never_again():
    result = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
