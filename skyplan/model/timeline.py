"""One telescope's time: its moves, where it starts from, and its slots."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..observers.observer import Observer
from ..observers.slews import EigenaxisSlew
from ..program import Setup
from ..request import Request
from ..scoring.visits import Exposures, bands_in
from .pointings import Pointings

NEIGHBOURS = 12
MOST_REMEMBERED = 5_000_000
#: The number of slots aimed for, the limits on their width, and the most that there may be.
SLOTS, NARROWEST_S, WIDEST_S, MOST_SLOTS = 48, 300.0, 1800.0, 400
#: Where depths change, the bound takes the best moment of each of this many parts of a slot.
SPLIT = 4
_INSTANT = EigenaxisSlew("1e30 deg/s")


class Overheads:
    """Seconds between exposures at any two of some pointings, each in its own setup."""

    def __init__(self, request: Request, observer: Observer, pointings: Pointings, labels: Any):
        slew = observer.slew or _INSTANT
        self.pointings = pointings
        self.moves = slew.between(observer, pointings.coords, pointings.rolls, request.event_time)
        # A camera that records its bands at once has no filters to change.
        together = observer.camera is not None and observer.camera.simultaneous
        # The search asks again and again for the moves to the same few pointings.
        self._to: dict[int, np.ndarray] = {}
        kinds, self.kind = np.unique(labels, return_inverse=True)
        self.change_s = 0.0 if together or len(kinds) < 2 else float(slew.filter_change.value)

    def __call__(self, a: Any, b: Any, time_s: Any) -> np.ndarray:
        if self.moves.varies or np.ndim(b):
            return self.moves(a, b, time_s, self._changes(a, b))
        if b not in self._to:
            if len(self._to) * len(self.kind) > MOST_REMEMBERED:
                self._to.clear()
            self._to[b] = self.least(np.arange(len(self.kind)), b)
        return self._to[b][a]

    def least(self, a: Any, b: Any) -> np.ndarray:
        return self.moves.least(a, b, self._changes(a, b))

    def _changes(self, a: Any, b: Any) -> Any:
        return self.change_s > 0 and self.kind[a] != self.kind[b]

    def least_after(self, repeat_s: np.ndarray) -> np.ndarray:
        """The least time from each pointing to any next exposure; to itself, `repeat_s` or more."""
        every = np.arange(len(self.kind))
        stay_s = self.moves.least(every, every)
        least_s = np.maximum(repeat_s, stay_s)
        kind = self.kind if self.change_s else 0 * self.kind
        if kind.any():
            least_s = np.minimum(least_s, np.maximum(stay_s, self.change_s))
        for members in (np.flatnonzero(kind == k) for k in np.unique(kind)):
            xyz, count = self.pointings.frames[members, :, 0], min(NEIGHBOURS, len(members))
            chord, near = cKDTree(xyz).query(xyz, np.arange(1, count + 1))
            to_near = self.moves.least(members[:, None], members[near])
            to_any = np.where(members[near] == members[:, None], np.inf, to_near).min(axis=1)
            if count < len(members):
                beyond_deg = np.degrees(2 * np.arcsin(np.minimum(chord[:, -1] / 2, 1)))
                to_any = np.minimum(to_any, self.moves.least_across(beyond_deg))
            least_s[members] = np.minimum(least_s[members], to_any)
        return np.where(np.isfinite(least_s), least_s, stay_s)


def ready_s(request: Request, observer: Observer, setup: Setup, to: Pointings) -> np.ndarray:
    """When the telescope can first be at each pointing, from where it is as the plan begins."""
    angles, label, free_s = None, setup.label, -np.inf
    observed = request.observed
    if observed is not None and len(rows := np.flatnonzero(observed.observer == observer.name)):
        made = Exposures.of(observed, rows, request.event_time)
        last = made.end_s.argmax()
        angles, free_s = made.angles[last], made.end_s[last]
        if not set(bands_in(observer, str(made.bands[last]))) & set(setup.bands):
            label = f"not {label}"
    if observer.name in request.pointing:
        angles, free_s = np.array(request.pointing[observer.name]), max(free_s, request.start_s)
    if angles is None or not len(to):
        return np.full(len(to), -np.inf)
    here = Pointings(angles[np.newaxis], np.array([""]))
    overheads = Overheads(request, observer, here + to, [label] + [setup.label] * len(to))
    return free_s + overheads(0, 1 + np.arange(len(to)), free_s)


def slot_edges(windows: np.ndarray, overhead_s: np.ndarray, changing: bool) -> np.ndarray:
    """Cut the time in which anything can be done into slots, finely if moments differ."""
    real = np.isfinite(windows[..., 0])
    opens, closes = windows[real].T
    order = np.argsort(opens)
    reach = np.maximum.accumulate((closes + np.repeat(overhead_s, real.sum(axis=1)))[order])
    first = np.flatnonzero(np.append(True, opens[order][1:] > reach[:-1]))
    spans = np.column_stack([opens[order][first], reach[np.append(first[1:] - 1, -1)]])
    if not changing and (windows == windows[0]).all():
        return spans.ravel()
    total_s = np.ptp(spans, axis=1).sum()
    width_s = max(np.clip(total_s / SLOTS, NARROWEST_S, WIDEST_S), total_s / MOST_SLOTS)
    counts = np.ceil(np.ptp(spans, axis=1) / width_s).astype(int)
    edges = np.concatenate(
        [np.linspace(a, b, n + 1) for (a, b), n in zip(spans, counts, strict=True)]
    )
    if changing:
        edges = np.append(np.linspace(edges[:-1], edges[1:], SPLIT, False, axis=1), edges[-1])
    return edges
