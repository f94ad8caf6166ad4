"""Sets of time intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from astropy import units as u
from astropy.time import Time

from .._core.clock import from_clock, instant, interval, label, to_clock
from .._core.errors import InputError
from .._core.types import Instant

#: Edges closer than this are one edge: the clock's own rounding is ten times smaller.
RESOLUTION_S = 2e-6


class Segments:
    """An immutable set of time intervals, sorted and merged.

    ``&``, ``|``, ``-`` and ``^`` are the set operations. ``~`` is the rest of the span.

    Parameters
    ----------
    start, end
        Times, one or several, at which the intervals begin and end. Leave both out for none.
    span
        The first and last time under consideration; by default, those of the intervals.
        Observability has the span that was asked about, and a combination spans both operands.

    Examples
    --------
    >>> night = Segments("2025-03-01 02:00", "2025-03-01 12:00")
    >>> cloud = Segments("2025-03-01 05:00", "2025-03-01 06:00")
    >>> print(night - cloud)
    2025-03-01 02:00:00 to 2025-03-01 05:00:00
    2025-03-01 06:00:00 to 2025-03-01 12:00:00
    >>> print((night - cloud).duration.to("hour"))
    9.0 h
    """

    __slots__ = ("_edges_s", "_span_s")
    _edges_s: np.ndarray
    _span_s: tuple[float, float]

    def __init__(
        self,
        start: Instant | Sequence[Instant] = (),
        end: Instant | Sequence[Instant] = (),
        span: tuple[Instant, Instant] | None = None,
    ):
        start_s = to_clock(start, "start").ravel()
        end_s = to_clock(end, "end").ravel()
        if start_s.size != end_s.size:
            raise InputError(f"{start_s.size} start times need as many ends, not {end_s.size}")
        if np.any(backwards := end_s < start_s):
            raise InputError(
                f"the interval that starts at {label(start_s[backwards][0])} ends before that; "
                "swap its start and end"
            )
        self._fill(np.column_stack([start_s, end_s]), None if span is None else interval(*span))

    @classmethod
    def on_clock(cls, edges_s: np.ndarray, span_s: tuple[float, float] | None = None) -> Segments:
        """Build from `edges_s`, ``(n, 2)`` seconds of TT since J2000, clipped to any `span_s`."""
        segments = cls.__new__(cls)
        segments._fill(edges_s, span_s)
        return segments

    def _fill(self, edges_s: np.ndarray, span_s: tuple[float, float] | None) -> None:
        if span_s is None:
            span_s = edges_s.min(initial=np.inf), edges_s.max(initial=-np.inf)
        self._edges_s, self._span_s = _merged(np.clip(edges_s, *span_s)), span_s

    @property
    def clock_s(self) -> np.ndarray:
        """The intervals as ``(n, 2)`` seconds of TT since J2000."""
        return self._edges_s.copy()

    @property
    def start(self) -> Time:
        """When each interval begins."""
        return from_clock(self._edges_s[:, 0])

    @property
    def end(self) -> Time:
        """When each interval ends."""
        return from_clock(self._edges_s[:, 1])

    @property
    def durations(self) -> u.Quantity:
        """The length of each interval."""
        return np.diff(self._edges_s)[:, 0].round(6) * u.s

    @property
    def duration(self) -> u.Quantity:
        """The total length."""
        return self.durations.sum()

    def seconds(self, epoch: Time) -> np.ndarray:
        """The intervals as ``(n, 2)`` seconds since `epoch`."""
        return (self._edges_s - instant(epoch, "epoch")).round(6)

    def contains(self, times: Time) -> np.ndarray:
        """Whether each of the `times` lies in an interval, ends included."""
        clock_s = to_clock(times)
        begun = np.searchsorted(self._edges_s[:, 0], clock_s + RESOLUTION_S)
        return begun > np.searchsorted(self._edges_s[:, 1], clock_s - RESOLUTION_S)

    def _combine(
        self, other: Segments, keep: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> Segments:
        if not isinstance(other, Segments):
            return NotImplemented
        mine, theirs = self._edges_s.ravel(), other._edges_s.ravel()
        cuts = np.union1d(mine, theirs)
        inside = (np.searchsorted(edges, cuts[:-1], "right") % 2 == 1 for edges in (mine, theirs))
        pieces = np.column_stack([cuts[:-1], cuts[1:]])[keep(*inside)]
        first, last = zip(self._span_s, other._span_s, strict=True)
        return Segments.on_clock(pieces, (min(first), max(last)))

    def __and__(self, other: Segments) -> Segments:
        return self._combine(other, np.logical_and)

    def __or__(self, other: Segments) -> Segments:
        return self._combine(other, np.logical_or)

    def __xor__(self, other: Segments) -> Segments:
        return self._combine(other, np.logical_xor)

    def __sub__(self, other: Segments) -> Segments:
        return self._combine(other, lambda mine, theirs: mine & ~theirs)

    def __invert__(self) -> Segments:
        return Segments.on_clock(np.array([self._span_s]), self._span_s) - self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segments) and not self ^ other

    def __hash__(self) -> int:
        return len(self)

    def __len__(self) -> int:
        return len(self._edges_s)

    def __iter__(self) -> Iterator[tuple[Time, Time]]:
        return zip(self.start, self.end, strict=True)

    def __getitem__(self, index: int) -> tuple[Time, Time]:
        return self.start[index], self.end[index]

    def __contains__(self, time: Time) -> bool:
        return bool(np.all(self.contains(time)))

    def __str__(self) -> str:
        return "\n".join(f"{label(a)} to {label(b)}" for a, b in self._edges_s) or "never"

    def __repr__(self) -> str:
        return f"<Segments: {len(self)}, {self.duration.to(u.hour):.3f} in all>"


def _merged(edges_s: np.ndarray) -> np.ndarray:
    """Sort intervals, drop the empty ones, and join those that touch."""
    edges_s = edges_s[edges_s[:, 1] > edges_s[:, 0] + RESOLUTION_S]
    start_s, end_s = edges_s[np.argsort(edges_s[:, 0])].T
    reach_s = np.maximum.accumulate(end_s)
    apart = np.ones(len(edges_s) + 1, bool)
    apart[1:-1] = start_s[1:] > reach_s[:-1] + RESOLUTION_S
    return np.column_stack([start_s[apart[:-1]], reach_s[apart[1:]]])
