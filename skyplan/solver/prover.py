"""The least bound so far, and the ways to lower it."""

from __future__ import annotations

import copy
from typing import Protocol

import numpy as np

from .control import Control
from .dual.multipliers import Dual
from .dual.pricing import Prices
from .milp.stages import Milps
from .problem import MERGED_SLOTS, Discount, Floats, Problem, Relaxation

#: A gap that is all rounding.
CLOSED = 2e-5


class Proof(Protocol):
    """Completes what the solver proves into a bound: see `skyplan.model.bound.Bound`."""

    @property
    def ceiling(self) -> float: ...

    @property
    def regions_exact(self) -> bool: ...

    def at_prices(self, relaxed: Relaxation, prices: Prices, profits: float) -> float: ...

    def at_value(self, value: float) -> float: ...


class Model(Protocol):
    """All that the solver is given: see `skyplan.model.compile.Compiled`."""

    @property
    def problem(self) -> Problem: ...

    @property
    def relaxed(self) -> Relaxation: ...

    @property
    def bound(self) -> Proof: ...

    def resliced(
        self, edges: Floats, prices: Floats, finer: float
    ) -> tuple[Problem, Relaxation]: ...


class Prover:
    def __init__(self, model: Model, dual: Dual, discount: Discount, control: Control) -> None:
        self.model, self.proof, self.dual = model, model.bound, dual
        self.discount, self.control = discount, control
        self.params, self.polishing_s = dual.params, 0.0
        self.bound = self.proof.at_value(self._ceiling())

    def price(self, refine: bool = True) -> None:
        """Find prices on coarse slots, and then fill in their detail."""
        params, control = self.params, self.control.share(0.35, least_s=0.1)
        paces = params.first_pace, params.last_pace
        self.dual.improve(
            self.discount, params.coarse_rounds, paces, control.share(0.7), MERGED_SLOTS
        )
        more = self._refinement if refine else 0.25
        paces = 2 * params.last_pace * more, params.last_pace / 2 / more**0.5
        self.dual.improve(self.discount, int(more * params.fine_rounds), paces, control)

    def prove(self, closer: float = 1.0) -> None:
        """Bound the problem at the present prices, with a tolerance that is so much closer."""
        dual, tolerance = self.dual, self.params.depth_tolerance / self._refinement / closer
        control = self.control.share(0.5)
        profits = dual.profits(self.discount, tolerance, CLOSED * self.bound / 10, control).sum()
        # Each telescope's first move is free of the rent, as it is of the budget.
        profits += dual.rent * dual.problem.visits.approach_s.max() * len(dual.relaxed.slots)
        self.bound = min(self.bound, self.proof.at_prices(dual.relaxed, dual.prices, profits))

    def copy(self) -> Prover:
        """One that can work beside this one, and be stopped on its own."""
        other = copy.copy(self)
        other.dual, other.control = self.dual.copy(), self.control.share(1.0)
        return other

    def polish(self, length: float) -> None:
        """Cut time finer where it is dear, take smaller steps there, and prove again."""
        dual, params, refinement = self.dual, self.params, self._refinement
        began_s, more = self.control.elapsed_s, (length * refinement) ** 0.5
        dual.move_to(
            *self.model.resliced(dual.relaxed.edges, dual.prices.time, params.finer * more)
        )
        pace = params.last_pace * (refinement / length) ** 0.5
        paces = 2 * pace, pace / 3 / refinement
        dual.improve(self.discount, int(params.finer_rounds * more), paces, self.control.share(0.3))
        self.prove(3 * (length / refinement) ** 0.5)
        self.polishing_s = self.control.elapsed_s - began_s

    @property
    def has_time(self) -> bool:
        """For another polish, parts of which cannot be stopped halfway."""
        return self.control.remaining_s > 3 * (self.polishing_s or self.control.elapsed_s / 4)

    def tighten(self, milps: Milps, enough: float, least_progress: float) -> None:
        """Take up the MILPs, where they apply, until the bound is low enough or they do little."""
        if self.discount.share or self.dual.rent or not self.proof.regions_exact:
            return
        for value in milps.bounds(enough, least_progress):
            self.bound = min(self.bound, self.proof.at_value(value))
            if self.bound <= enough:
                return

    @property
    def _refinement(self) -> float:
        cheaper = self.params.few_contenders / max(self.dual.contenders, 1)
        return min(max(cheaper, 1), self.params.most_refinement)

    def _ceiling(self) -> float:
        """The value of every candidate at its deepest and soonest: as if time were no object."""
        relaxed, tables = self.dual.relaxed, self.dual.problem.tables
        points = self.dual.problem.candidates.priority[np.unique(self.dual.ring)].sum()
        if not self.proof.regions_exact:
            return self.proof.ceiling + points
        best = relaxed.floor[..., -1].astype(float)
        np.maximum.at(best, tables.regions, relaxed.values[..., -1])
        return float(best.reshape(tables.floor.shape).min(axis=2).sum() * relaxed.cuts[0] + points)
