"""Inner loops that Numba compiles on first use and keeps on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
#: Every compiled function lives in one of these.
_SOURCES = ("_core/kinematics.py", "solver/**/*.py")


@cache
def _fingerprint() -> str:
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)):
        if b"@compiled" in (text := path.read_bytes()):
            digest.update(text)
    return digest.hexdigest()


def compiled(function: Function) -> Function:
    """Compile `function` when it is first called. It runs without the interpreter's lock."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        return numba.njit(**options)(function)
    # Numba dates a cached function by its own file alone, and would miss a change to a callee.
    if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
        index._source_stamp = _fingerprint()
    return dispatcher
