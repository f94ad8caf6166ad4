"""Inner loops that Numba compiles on first use and keeps on disk.

They allocate nothing, so they are compiled without reference counting, which would cost more than
most of them do. Their callers pass in arrays to work in.
"""

from __future__ import annotations

import hashlib
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

Tuple = TypeVar("Tuple")
Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
#: What compiled code may use from outside its own folder.
_SHARED = (
    "_core/kinematics.py",
    "_core/compiled.py",
    "_core/references.py",
    "solver/problem.py",
    "solver/depth.py",
    "solver/routing/objective.py",
    "solver/routing/route.py",
)


class _Library(JITCodeLibrary):
    """Code that takes in the inner functions below it only if it is called from Python.

    Numba would copy them into every caller on the way up, and optimise them again each time.
    """

    def __init__(self, codegen: Any, is_inner: bool) -> None:
        super().__init__(codegen, "skyplan")
        self.is_inner, self.callees = is_inner, dict[Any, None]()
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        if getattr(library, "is_inner", False):
            self.callees |= {**library.callees, library: None}
        else:
            super().add_linking_library(library)

    def finalize(self) -> None:
        # The linker drops what nothing calls yet, so callers go before their callees.
        for library in () if self.is_inner else reversed(self.callees):
            super().add_linking_library(library)
        super().finalize()


class _Compiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        flags = rest[2]
        super().__init__(
            typing, target, _Library(target.codegen(), flags.no_cpython_wrapper), *rest
        )


_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}


@cache
def _fingerprint(folder: Path) -> str:
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    sources = [text for text in sources if b"\n@compiled" in text or b"\n@inner" in text]
    if folder.name != "_core":
        sources += [(_PACKAGE / name).read_bytes() for name in _SHARED]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def compiled(function: Function) -> Function:
    """Compile `function` when it is first called. It runs without the interpreter's lock."""
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        return numba.njit(nogil=True, **_OPTIONS)(function)
    # Numba dates a cached function by its own file alone, and would miss a change to a callee.
    if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
        index._source_stamp = _fingerprint(Path(inspect.getfile(function)).parent)
    return dispatcher


@contextmanager
def watching_compiler(began: Callable[[], None], took: Callable[[float], None]) -> Iterator[None]:
    """Within a block, hear when compiling begins, and then how many seconds it took."""

    starts_s: list[float] = []

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if not starts_s:
                began()
            starts_s.append(time.monotonic())

        def on_end(self, _: event.Event) -> None:
            start_s = starts_s.pop()
            if not starts_s:
                took(time.monotonic() - start_s)

    with event.install_listener("numba:compile", Listener()):
        yield


def uniform(values: Tuple) -> Tuple:
    """A named tuple with its arrays laid out alike, as any other layout would be compiled anew."""

    def plain(value: Any) -> Any:
        if hasattr(value, "_fields"):
            return uniform(value)
        return (
            np.require(value, requirements=["C", "W"]) if isinstance(value, np.ndarray) else value
        )

    return type(values)(*map(plain, values))  # type: ignore[call-overload]


def inner(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, as by a test, it is plain Python."""
    return register_jitable(**_OPTIONS)(function)
