"""Things that one program could expose on, and when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from astropy import units as u
from scipy.sparse import csr_array

from ..constraints import Constraint
from ..observers.observer import Observer
from ..program import Program, Setup
from ..request import Request
from ..solver.problem import padded_windows
from .pointings import Pointings
from .timeline import ready_s


@dataclass(frozen=True)
class Offers:
    """Candidates of one program in one setup: fields on the sky map, or else point targets."""

    program: Program
    setup: Setup
    pointings: Pointings
    #: Shape (n, most windows, 2), padded with empty windows at infinity.
    windows: np.ndarray
    visits: np.ndarray
    cadence_s: np.ndarray
    shortest_s: np.ndarray
    longest_s: np.ndarray
    #: Shape (n, bands): the depth of the visits already made, which no later one can better.
    cap: np.ndarray
    #: The points of the map that each field covers, or the index of each point target.
    cover: csr_array | None = None
    block: np.ndarray | None = None

    @classmethod
    def of(
        cls, program: Program, setup: Setup, pointings: Pointings, windows: np.ndarray, **given: Any
    ) -> Offers:
        """Offers under the program's own rules, but for the columns that are given."""
        usual = {
            "visits": program.visits,
            "cadence_s": program.cadence.value,
            "shortest_s": setup.shortest_s,
            "longest_s": setup.longest_s,
        }
        columns: dict[str, Any] = {k: np.full(len(pointings), v) for k, v in usual.items()}
        columns["cap"] = np.full((len(pointings), len(setup.bands)), np.inf)
        return cls(program, setup, pointings, windows, **columns | given)

    def __len__(self) -> int:
        return len(self.pointings)

    def __getitem__(self, index: np.ndarray) -> Offers:
        columns = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        return replace(self, **{k: v[index] for k, v in columns.items() if v is not None})

    def feasible(self, allowance_s: float) -> Offers:
        """Those whose visits can all be made, each with the longest exposure that could fit."""
        affordable = self.shortest_s * self.visits <= allowance_s
        kept = self[np.flatnonzero(self._fit(self.shortest_s) & affordable)]
        budget_s = allowance_s / kept.visits
        spans = np.diff(np.where(np.isfinite(kept.windows), kept.windows, 0)).max(axis=(1, 2))
        fits, most = kept.shortest_s, np.minimum.reduce([kept.longest_s, spans, budget_s])
        for _ in range(30):
            trial = (fits + most) / 2
            found = kept._fit(trial)
            fits, most = np.where(found, trial, fits), np.where(found, most, trial)
        return replace(kept, longest_s=np.maximum(most, kept.shortest_s))

    def _fit(self, length_s: np.ndarray) -> np.ndarray:
        opens, closes = self.windows.transpose(2, 0, 1)
        ready = np.full(len(self), -np.inf)
        for visit in range(self.visits.max(initial=0)):
            start = np.maximum(opens, ready[:, None])
            first = np.where(start + length_s[:, None] <= closes, start, np.inf).min(axis=1)
            ready = np.where(visit < self.visits, first + length_s + self.cadence_s, ready)
        return ready < np.inf


def windows_of(
    request: Request,
    program: Program,
    viewer: Observer,
    pointings: Pointings,
    rule: Constraint | None = None,
) -> list[np.ndarray]:
    """When `viewer`, or one `rule`, allows each pointing, within the program's time."""
    opens_s = request.opens_s(program)
    span = request.time(opens_s), request.time(request.deadline_s)
    step = None if request.step_s is None else request.step_s * u.s
    windows = viewer.windows(pointings.coords, *span, step, pointings.rolls, rule=rule)
    return [opens_s + w for w in windows]


def usable(
    request: Request,
    program: Program,
    setup: Setup,
    pointings: Pointings,
    windows: Sequence[np.ndarray],
    not_before_s: Any = -np.inf,
) -> np.ndarray:
    """Windows as one padded array, less the time before the telescope can get there."""
    padded = padded_windows([window[np.newaxis] for window in windows])
    first_s = np.maximum(ready_s(request, program.observer, setup, pointings), not_before_s)
    padded[..., 0] = np.maximum(padded[..., 0], first_s[:, None])
    padded[padded[..., 0] >= padded[..., 1]] = np.inf
    return np.sort(padded, axis=1)
