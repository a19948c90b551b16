"""How the engine's loops are compiled and cached."""

import hashlib
import importlib
import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from app.algorithms import threshold
from app.charging import terms
from app.charging.engine import linking

F = TypeVar("F", bound=Callable[..., Any])

_jit: Any = numba.njit  # its type stubs leave out the options that skip unused wrappers
_SOURCES = [*sorted(Path(__file__).parent.rglob("*.py")), Path(threshold.__file__), Path(terms.__file__)]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
_BLAS = "scipy.linalg.cython_blas"

log = logging.getLogger("ampgate.engine")


def compiled(function: F) -> F:
    """For a function that only other compiled functions call, and that makes no array.

    It counts no references to arrays, which would cost more than most of these functions do.
    """
    return _inner(function, _nrt=False)


def inlined(function: F) -> F:
    """The same, for a small one that runs for every cell, where a call would cost more than the work."""
    return _inner(function, _nrt=False, forceinline=True)


def allocating(function: F) -> F:
    """For one that makes an array, or calls one that does."""
    return _inner(function, _nrt=True)


def entry_point(function: F) -> F:
    """For a function that Python calls. Its machine code is cached on disk."""
    # Numba notices a change only in the function's own file. Naming the cache after all of the engine's
    # sources keeps an upgrade from running old machine code.
    function.__qualname__ += f"_{_DIGEST}"
    jit = partial(_jit, function, no_cfunc_wrapper=True, error_model="numpy", **linking.options_for_whole())
    with suppress(RuntimeError):  # how Numba says that none of its usual folders is writable
        return cast(F, jit(cache=True))
    with suppress(OSError, RuntimeError):
        numba.config.CACHE_DIR = str(_private_folder())  # type: ignore[attr-defined]
        return cast(F, jit(cache=True))
    _NOTICE.outlook = "No cache folder is writable, so every process has to; set NUMBA_CACHE_DIR to one that is"
    return cast(F, jit())


def _inner(function: F, **options: bool) -> F:
    dispatcher = _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", **options)
    return cast(F, linking.as_part(dispatcher))


def _skip_blas() -> None:
    """Where SciPy is installed, Numba imports all its linear algebra just to see that it can. The engine needs none."""
    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = cast(Any, None)  # which makes that import fail
        with suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
        del sys.modules[_BLAS]


def _private_folder() -> Path:
    """One that workers and later starts find again. What it holds is run, so nobody else may have a hand in it."""
    user = None if sys.platform == "win32" else os.geteuid()  # on Windows, each user has a temporary folder
    folder = Path(tempfile.gettempdir()) / f"ampgate-cache-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


class _Notice(event.Listener):
    """Explains the wait, once. Numba sends no event for what it finds in its cache."""

    outlook = "Later starts reuse the result"
    _given = False

    def on_start(self, compilation: Any) -> None:
        if not self._given and compilation.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            self._given = True
            log.warning("Compiling the engine, which can take a minute. %s.", self.outlook)

    def on_end(self, compilation: Any) -> None:
        pass


_skip_blas()
_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)  # type: ignore[no-untyped-call]
