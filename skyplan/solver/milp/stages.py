"""The stages that call a MILP solver. One whose back end fails costs a warning, and no more."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._core.errors import InputError, SkyplanWarning
from ..dual.multipliers import Dual
from ..problem import SCHEDULED, Schedule, records
from .allocation import Allocation
from .backends import NOTHING, Backend, Limits, Result, write_model
from .builder import Model
from .core import Core, is_plain
from .paper import PaperModel

FEWEST_IN_CORE, MOST_ENTRIES = 12, 20_000
#: Rounds of cuts for the relaxation, and then in whole numbers; and the effort of each of those.
RELAXED_ROUNDS, INTEGER_ROUNDS, INTEGER_WORK = 12, 2, 150


class Milps:
    """The MILPs of one problem. `scale` is about their objective, for solvers' tolerances."""

    def __init__(self, dual: Dual, backend: Backend, limits: Limits, scale: float) -> None:
        self.problem, self.relaxed, self.dual, self.params = (
            dual.problem,
            dual.relaxed,
            dual,
            dual.params,
        )
        self.backend, self.limits, self.scale = backend, limits, 1000 / max(scale, 1e-300)

    def bounds(self, enough: float, least_progress: float) -> Iterator[float]:
        """Ever lower bounds on the tables' value, where moves or whole numbers may tighten them.

        Cuts are added for as long as they take the bound a share of the way to `enough`.
        """
        problem, core = self.problem, self._core()
        candidates = problem.candidates[core]
        steady = not (
            problem.hardware.telescopes.moves_vary | problem.hardware.telescopes.hours_differ
        ).any()
        small = len(core) <= self.params.most_integer
        entries = (
            candidates.last_entry - candidates.first_entry
        ).sum() * problem.tables.floor.shape[1]
        if entries > MOST_ENTRIES or not (
            small or (steady and len(core) <= self.params.most_relaxed)
        ):
            return
        model = self._allocation(core)
        for relaxed, rounds in (True, RELAXED_ROUNDS), (False, INTEGER_ROUNDS * small):
            found = [np.inf, np.inf]
            for _ in range(rounds):
                result = self._solve(
                    model.model, relaxed, self.limits.gap / 3, np.inf if relaxed else INTEGER_WORK
                )
                yield result.bound
                if result.x is None:
                    return
                slow = found[-2] - result.bound < least_progress * (result.bound - enough)
                if not model.tighten(result.x) or slow:
                    break
                found.append(result.bound)

    def solve_as_paper(self, fields: int, path: Path | None) -> tuple[Schedule, float]:
        """The schedule of the paper's model, and the gap that it proves for itself."""
        problem = self.problem
        if not is_plain(problem) or self.relaxed.cuts[1] > 0 or self.dual.rent:
            raise InputError(
                "the paper's formulation has no recipes, stacks, half-life or least gain; "
                "use the default one",
                path="formulation",
            )
        order = np.argsort(
            -problem.tables.alone[:, -1] - problem.candidates.priority, kind="stable"
        )
        model = PaperModel(Core(problem, self.relaxed, np.sort(order[:fields])))
        if path:
            write_model(model.model.arrays(), path)
        result = self._solve(model.model, False, self.limits.gap, np.inf)
        if result.x is None:
            return records(0, SCHEDULED), 1.0
        return model.schedule(result.x), max(
            1 - result.value / result.bound, 0
        ) if result.bound > 0 else 0.0

    def write(self, path: Path) -> None:
        write_model(self._allocation(self._core()).model.arrays(), path)

    def _core(self) -> np.ndarray:
        """The candidates that, alone on the sky, come near to paying for their time."""
        problem, dual = self.problem, self.dual
        settle_s = problem.hardware.telescopes.settle_s[problem.visits.telescope]
        moves_s = np.add.reduceat(
            np.minimum(problem.visits.overhead_s, settle_s), problem.candidates.first_visit
        )
        mean = (dual.prices.time * self.relaxed.capacity).sum(axis=1) / self.relaxed.capacity.sum(
            axis=1
        )
        rates = mean[problem.candidates.telescope] + dual.prices.budget[problem.candidates.account]
        gains = problem.tables.alone + problem.candidates.priority[:, None]
        ratio = (gains / (dual.seconds[:, 1:] + moves_s[:, None])).max(axis=1) / np.maximum(
            rates, 1e-300
        )
        count = max(np.count_nonzero(ratio > self.params.core_ratio), FEWEST_IN_CORE)
        return np.sort(np.argsort(-ratio, kind="stable")[:count])

    def _allocation(self, chosen: np.ndarray) -> Allocation:
        problem, relaxed, prices = self.problem, self.relaxed, self.dual.prices
        core = Core(problem, relaxed, chosen)
        outside = Core(problem, relaxed, np.setdiff1d(np.arange(len(problem.candidates)), chosen))
        model = Allocation(core, outside, toured=len(chosen) <= self.params.most_relaxed)
        threshold, weight = (
            x[..., -1].reshape(-1, len(core.floor)).T for x in (prices.threshold, prices.weight)
        )
        model.cuts.add(threshold * relaxed.cuts[0], weight)
        return model

    def _solve(self, model: Model, relaxed: bool, gap: float, work: float) -> Result:
        if self.limits.control.stopped:
            return NOTHING
        arrays = model.arrays()
        arrays = arrays._replace(
            objective=arrays.objective * self.scale, integer=arrays.integer & (not relaxed)
        )
        try:
            x, value, bound = self.backend(arrays, self.limits._replace(gap=gap, work=work))
        except Exception as error:  # Each library has errors of its own.
            cause = " ".join(str(error).split())
            message = f"the MILP solver failed, and planning went on without it: {cause}"
            warnings.warn(message, SkyplanWarning, stacklevel=2)
            return NOTHING
        return Result(x, value / self.scale, bound / self.scale)
