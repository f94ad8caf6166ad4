"""Give a route's spare seconds to the exposures that gain most from them.

With the order fixed, start times and exposures are a linear program. Each candidate may move a few
steps in depth either way. Later steps nearly always cost more for what they gain, so the program
takes them in order; where it does not, the result is only a poor trial, which the caller rejects.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .backends import Limits, highs
from .control import Control
from .coverage import Coverage
from .model import Model
from .problem import TOLERANCE_S, Floats, Ints
from .route import Route

STEPS = 4


def stretched(route: Route, coverage: Coverage, reach: float, control: Control) -> Route | None:
    """The route with better exposures, each within `reach` of its depth now; None on failure."""
    problem, c = route.problem, route.problem.candidates
    chosen, level = route.levels()
    which = np.searchsorted(chosen, route.candidate)
    step = np.maximum(problem.step[chosen, None], 1e-12)
    offsets = np.linspace(-1, 1, 2 * STEPS + 1)
    if problem.smooth:
        levels = level[:, None] + offsets * reach / step
    else:
        levels = np.floor(level[:, None] + 1e-6) + offsets * STEPS * np.ceil(reach / STEPS / step)
    levels = np.clip(levels, 0, _deepest_levels(route, chosen, which)[:, None])

    j = route.candidate[:, None]
    needed = np.maximum(
        *(
            problem.noise_at(route.telescope, j, time[:, None]).exposure(
                problem.depth(j, levels[which])
            )
            for time in (route.start, route.end)
        )
    )
    lengths = np.clip(needed, c.shortest[j], c.longest[j])
    lengths[:, 0] = np.minimum(lengths[:, 0], route.length)
    grid = np.arange(problem.levels)
    gains = np.array(
        [np.interp(at, grid, coverage.gains(k)) for k, at in zip(chosen, levels, strict=True)]
    )

    model = Model()
    start = model.variables(len(route), route.opens, route.closes)
    length = model.variables(len(route), 0, np.inf)
    steps = np.diff(gains)
    deeper = model.variables(steps.shape, worth=steps / (steps.max() + 1e-300))
    visit = np.arange(len(route))
    model.rows(
        len(route),
        (visit, length, 1),
        (visit[:, None], deeper[which], -np.diff(lengths)),
        lower=lengths[:, 0],
        upper=lengths[:, 0],
    )
    _timing_rules(model, route, start, length)
    x = highs(model.arrays(), Limits(control)).x
    if x is None:
        return None
    # Trimming keeps the solver's own tolerance from breaking a rule.
    trimmed = np.clip(x[length] - TOLERANCE_S / 10, c.shortest[j[:, 0]], c.longest[j[:, 0]])
    trial = replace(route, length=trimmed)
    return trial if trial.feasible else None


def _deepest_levels(route: Route, chosen: Ints, which: Ints) -> Floats:
    longest = route.problem.candidates.longest[route.candidate]
    depth = route.problem.noise_at(route.telescope, route.candidate, route.start).depth(longest)
    deepest = np.full(len(chosen), np.inf)
    np.minimum.at(deepest, which, depth)
    return np.maximum(route.problem.level(chosen, deepest), 0)


def _timing_rules(model: Model, route: Route, start: Ints, length: Ints) -> None:
    visit = np.arange(len(route))
    model.rows(len(route), (visit, start, 1), (visit, length, 1), upper=route.closes)

    earlier, later, lag = route.revisits
    first, second = np.append(visit[:-1], earlier), np.append(visit[1:], later)
    row = np.arange(len(first))
    model.rows(
        len(row),
        (row, start[second], 1),
        (row, start[first], -1),
        (row, length[first], -1),
        lower=np.append(route.move[1:], lag - route.length[earlier]),
    )

    account = route.problem.candidates.account[route.candidate]
    count = len(route.unspent)
    allowed = route.unspent + np.bincount(account, route.length, count)
    model.rows(count, (account, length, 1), upper=allowed)
