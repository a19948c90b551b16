"""Carries out a Dockerfile's instructions without Docker, in a folder that stands for the image's root.

It runs the file's own words, with its absolute paths moved into that folder and its port changed for a free one.
It isolates nothing, and the base image is replaced by a Python that is already installed.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
from fnmatch import fnmatch
from pathlib import Path
from string import Template

from tests.support import ROOT


def instructions():
    text = re.sub(r"^#.*\n|\\\n", "", (ROOT / "Dockerfile").read_text(), flags=re.MULTILINE)
    return [tuple(line.split(maxsplit=1)) for line in text.splitlines() if line.strip()]


def is_ignored(path):
    """By .dockerignore, where the last rule that matches the path or one of its folders decides."""
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    parts = [str(part) for part in (Path(path), *Path(path).parents[:-1])]
    matching = [rule for rule in rules if any(fnmatch(part, rule.lstrip("!").replace("**/", "*")) for part in parts)]
    return bool(matching) and not matching[-1].startswith("!")


class Image:
    def __init__(self, root, python, port):
        self.root, self.python, self.port = root, python, port
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("AMPGATE_")}
        self.environment["PYTHONPATH"] = ""  # or the checkout could stand in for what was installed
        self.folder, self.user = root, {}
        for keyword, argument in instructions():
            getattr(self, f"_{keyword.lower()}")(self._moved(argument))

    def run(self, command, **options):
        return subprocess.run(command, env=self.environment, cwd=self.folder, timeout=900, **self.user, **options)

    def _moved(self, text):
        return re.sub(r"/(opt|usr/src|var)/", rf"{self.root}\g<0>", text.replace("8000", str(self.port)))

    def _from(self, _):
        (self.root / "bin").mkdir()
        (self.root / "bin/python").write_text(f'#!/bin/sh\nexec {self.python} "$@"\n')
        (self.root / "bin/python").chmod(0o755)
        self.environment["PATH"] = f"{self.root}/bin:/usr/bin:/bin"

    def _env(self, pairs):
        expanded = Template(pairs).substitute(self.environment)
        self.environment.update(pair.split("=", 1) for pair in shlex.split(expanded))

    def _workdir(self, path):
        self.folder = Path(path)
        self.folder.mkdir(parents=True, exist_ok=True)

    def _copy(self, paths):
        *sources, target = paths.split()
        for source in (ROOT / name for name in sources):
            base, files = (source, source.rglob("*")) if source.is_dir() else (source.parent, [source])
            for file in files:
                if not file.is_dir() and not is_ignored(file.relative_to(ROOT)):
                    (copy := self.folder / target / file.relative_to(base)).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(file, copy)

    def _run(self, command):
        self.run(command, shell=True, check=True)

    def _user(self, ids):
        user, group = map(int, ids.split(":"))
        self.user = {"user": user, "group": group, "extra_groups": []}

    def _volume(self, path):
        self.volume = Path(path)

    def _expose(self, ports):
        assert str(self.port) in ports.split()

    def _healthcheck(self, text):
        self.health_check = json.loads(text.partition("CMD")[2])

    def _cmd(self, text):
        self.command = json.loads(text)
