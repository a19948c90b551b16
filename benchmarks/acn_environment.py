"""Runs scripts that use the package acnportal. It needs an old setuptools, so it gets an environment of its own."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

PACKAGES = ["acnportal==0.3.3", "setuptools<80"]
ENVIRONMENT = Path("build/acn-sim")


def ask(script: str, question: object) -> Any:
    """The script reads JSON, and answers in JSON."""
    command = [_python(), "-I", Path(__file__).with_name(script)]
    return json.loads(subprocess.check_output(command, input=json.dumps(question), text=True, timeout=900))


@cache
def _python() -> Path:
    python = ENVIRONMENT / "bin" / "python"
    if not (ENVIRONMENT / "bin" / "pip").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES], check=True, stderr=subprocess.DEVNULL)
    return python
