"""The state of one solution: the best schedule so far, and the bound."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from pathlib import Path

from .backends import Backend, Limits, Result, highs
from .bound import ceiling
from .control import Control
from .model import Model
from .pricing import first_prices
from .problem import Problem
from .search import Search

#: The exact score differs a little from the tables', so the search aims inside the gap asked for.
SAFETY = 0.9


@dataclass(frozen=True)
class Options:
    backend: Backend = highs
    #: Solve the paper's model, on this many fields, instead of the default method.
    paper_fields: int | None = None
    gap: float = 0.01
    cutoff: float = 0.0
    jobs: int = 1
    memory_mb: float | None = None
    seed: int = 0
    model_path: Path | None = None


class Run:
    def __init__(self, problem: Problem, options: Options, control: Control) -> None:
        self.problem, self.options, self.control = problem, options, control
        self.coarse = problem.coarse()
        #: Prices for the slots of `problem`; the search has those for the coarse slots.
        self.prices = first_prices(self.coarse)
        self.search = Search(self.coarse.cautious(), self.prices, control, options.seed)
        #: How much of each candidate and level the best relaxation so far takes.
        self.guide = self.prices.share
        self.nothing = self.best = self.search.snapshot()
        self.bound = ceiling(problem)

    @property
    def gap(self) -> float:
        return 1 - self.best.worth / self.bound if self.bound else 0.0

    @property
    def status(self) -> str | None:
        """Why there is no more to do, if so."""
        if self.bound + self.problem.left_out < self.options.cutoff:
            return "cutoff"
        if self.gap <= max(self.options.gap * SAFETY, 1e-6):
            return "gap reached"
        return self.control.why_stopped

    def keep(self, stage: str) -> None:
        """Settle the search's routes, and remember them if they are the best so far."""
        self.search.settle()
        if self.search.worth > self.best.worth:
            self.best = self.search.snapshot()
        self.prove(stage, self.bound)

    def prove(self, stage: str, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.control.report(stage, self.best.worth, self.bound + self.problem.left_out)

    def milp(
        self, model: Model, relaxed: bool = False, work: float = inf, gap: float = 0.0
    ) -> Result:
        """Solve a model, with its objective scaled to suit solvers' absolute tolerances."""
        options, arrays, scale = self.options, model.arrays(), 1000 / max(self.bound, 1e-300)
        arrays = arrays._replace(
            objective=arrays.objective * scale, integer=arrays.integer & (not relaxed)
        )
        allowed = Limits(self.control, gap, options.jobs, options.memory_mb, options.seed, work)
        x, value, bound = options.backend(arrays, allowed)
        return Result(x, value / scale, bound / scale)
