"""Where machine code is kept. A one-line function stands in for the engine, which takes long to compile."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

PROGRAM = """
from app.charging.engine.compiling import entry_point

@entry_point
def double(number):
    return 2 * number

print(double(21), double(0.5))
"""

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="checks who owns a folder")


@pytest.fixture
def start(tmp_path):
    """Runs the program, and gives its messages. A file stands where each usual cache would, which stops root too."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (blocked := tmp_path / "__pycache__").touch()
    environment = {"PYTHONPATH": ROOT, "TMPDIR": tmp_path, "HOME": blocked, "NUMBA_CACHE_DIR": blocked}

    def run():
        result = subprocess.run(
            [sys.executable, tmp_path / "program.py"], env=environment, capture_output=True, text=True
        )
        assert result.stdout == "42 1.0\n", result.stderr
        return result.stderr

    return run


def test_with_no_writable_cache_only_the_first_start_compiles_and_it_says_so(start):
    assert start() == "Compiling the engine, which can take a minute. Later starts reuse the result.\n"
    assert start() == ""


def test_a_folder_that_others_can_write_to_is_not_used(start, tmp_path):
    (shared := tmp_path / f"ampgate-cache-{os.geteuid()}").mkdir()
    shared.chmod(0o777)
    assert "set NUMBA_CACHE_DIR" in start()
    assert not any(shared.iterdir())
