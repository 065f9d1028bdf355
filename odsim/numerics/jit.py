"""Compilation by numba, cached on disk."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath beyond fused multiply-add: reordering sums would undo the care taken over round-off.
_OPTIONS = {"cache": True, "error_model": "numpy", "fastmath": {"contract"}}


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "odsim")


@cache
def _cache_folder() -> str:
    """A folder named after all compiled source. numba alone misses a change in a called function."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = file.read_bytes()
        if b"@jit" in source or b"@helper" in source or b"@Kernel" in source or b"from numba" in source:
            digest.update(source)
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache(), f"compiled-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        logging.getLogger("odsim").warning("%s is not writable; set NUMBA_CACHE_DIR to keep code", folder)
        return tempfile.mkdtemp(prefix="odsim-")
    return str(folder)


@contextmanager
def _own_cache() -> Iterator[None]:
    numba.config.reload_config()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder()
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


def jit(function: Function) -> Function:
    """Compile `function` on its first call."""
    with _own_cache():
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Mark `function` as one that only compiled code calls, which saves compiling a Python wrapper."""
    options = {**_OPTIONS, "cache": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile `function` now, as a C function that other compiled code calls by its address."""
    with _own_cache():
        return numba.cfunc(signature, **_OPTIONS)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("odsim"):
            self.announced = True
            logging.getLogger("odsim").info("compiling; later runs reuse the result")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
