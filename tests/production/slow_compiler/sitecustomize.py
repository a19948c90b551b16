"""Python loads this in each process of a test's server. It adds to the cached engine a function that is not cached yet.

So the first start is a real one, but short. Its compilation is noted in the folder COMPILER, and waits for the test.
"""

import os
import time
from pathlib import Path

import numba
from numba.core import event

from app.charging import site

FOLDER = Path(os.environ["COMPILER"])
real_engine = site.compile_engine


class Held(event.Listener):
    def on_start(self, _):
        (FOLDER / f"compiling-{os.getpid()}").touch()
        while not (FOLDER / "go").exists():
            time.sleep(0.01)

    def on_end(self, _):
        pass


def double(number):
    return 2 * number


def compile_engine():
    real_engine()
    addition(21)


usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(FOLDER)
addition = numba.njit(double, cache=not (FOLDER / "no cache").exists())
numba.config.CACHE_DIR = usual
site.compile_engine = compile_engine
event.register("numba:run_pass", Held())
