"""Work shared among threads, for code that lets go of the interpreter's lock."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Value = TypeVar("Value")


class Threads:
    """As many as `jobs`, or for 0 one for each core. They end when this is let go."""

    def __init__(self, jobs: int = 1) -> None:
        self.count = jobs or os.cpu_count() or 1
        self._pool, self._aside = ThreadPoolExecutor(self.count), ThreadPoolExecutor(1)

    def map(self, function: Callable[..., Value], *arguments: Sequence[Any]) -> list[Value]:
        """The results in order. A call that is one of several must not use these threads itself."""
        alone = self.count == 1 or len(arguments[0]) <= 1
        return list((map if alone else self._pool.map)(function, *arguments))

    def begin(self, function: Callable[[], Value]) -> Callable[[], Value]:
        """Start a call beside the caller, which then asks for its result. It may use `map`.

        With one thread it is made only when it is asked for.
        """
        return function if self.count == 1 else self._aside.submit(function).result
