"""When to stop, and who hears of progress."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

#: The stage of a first run, which no time limit counts.
COMPILING = "compiling"


class Progress(NamedTuple):
    """Where a run stands, `seconds` after it began and in its `stage`.

    `value` is the solver's own figure for its best plan so far, which cannot exceed `bound`.
    """

    seconds: float
    stage: str
    value: float
    bound: float


@dataclass
class Control:
    """The clock, the interrupt flag and the progress record of one run."""

    timelimit_s: float = float("inf")
    listener: Callable[[Progress], None] | None = None
    began: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    history: list[Progress] = field(default_factory=list)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.interrupted else max(self.timelimit_s - self.elapsed_s, 0.0)

    def share(self, share: float, least_s: float = 0.0) -> Control:
        """A control for one stage, which may take a share of the time that is left."""
        return _Stage(
            self.elapsed_s + max(share * self.remaining_s, least_s), None, self.began, whole=self
        )

    def less(self, share: float, most_s: float) -> Control:
        """A control that stops sooner by a share of the time that is left, or by `most_s`."""
        limit_s = self.timelimit_s - min(share * self.remaining_s, most_s)
        return _Stage(limit_s, None, self.began, whole=self)

    def stop(self) -> None:
        self.timelimit_s = 0.0

    @property
    def stopped(self) -> bool:
        return self.remaining_s == 0

    @property
    def why_stopped(self) -> str | None:
        if not self.stopped:
            return None
        return "interrupted" if self.interrupted else "time limit"

    def report(self, stage: str, value: float, bound: float) -> None:
        self.history.append(Progress(self.elapsed_s, stage, value, bound))
        if self.listener:
            self.listener(self.history[-1])

    def excuse(self, seconds: float) -> None:
        """Take time that was not spent on this problem off the clock."""
        self.began += seconds

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Make the first Ctrl-C end the search with its best plan. A second one is a real one."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass(kw_only=True)
class _Stage(Control):
    whole: Control

    @property
    def elapsed_s(self) -> float:
        return self.whole.elapsed_s

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.whole.why_stopped == "interrupted" else super().remaining_s

    @property
    def why_stopped(self) -> str | None:
        return self.whole.why_stopped or super().why_stopped
