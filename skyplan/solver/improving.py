"""Spend the search's effort on whichever way of improving the schedule has been paying best."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .dispatch import dispatch
from .run import Run
from .shaking import reshapable, reshape, shake

#: Routes with more visits than this are not worth building a second time.
MOST_INSERTED = 250
#: The usual effort for one round of local search, in units of `Search.work`.
ROUND_WORK = 1200
#: A method is dropped when it promises less than these shares: for a unit of work, and in all.
LEAST_RETURN, LEAST_GAIN = 4e-7, 2e-4
#: A wider gap than this is the bound's doing, and promises the search no more.
MOST_HOPE = 0.03


@dataclass
class Method:
    name: str
    apply: Callable[[], None]
    #: The gain expected of its next use, as a share of the worth, and the work that it takes.
    gain: float
    work: float


class Improver:
    """The methods of one run, with what each has earned so far."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.methods: list[Method] = []

    def improve(self, most_work: float) -> None:
        """Search until the gap closes, no method promises enough, or `most_work` is spent."""
        run, search = self.run, self.run.search
        self.methods = self.methods or self._methods()
        # What a method earned while the gap was wide says little once a MILP has narrowed it.
        for method in self.methods:
            method.gain = min(method.gain, 2 * self._hope())
        while run.status is None and search.work < most_work:
            # Each telescope deserves the patience that it would get if it were planned alone.
            patience = len(search.routes) ** 2
            useful = [
                m
                for m in self.methods
                if patience * m.gain > max(LEAST_RETURN * m.work, LEAST_GAIN)
            ]
            if not useful:
                return
            method = max(useful, key=lambda each: each.gain / each.work)
            search.restore(run.best)
            worth, spent = run.best.worth, search.work
            method.apply()
            run.keep(method.name)
            method.gain = 0.4 * method.gain + 0.6 * (run.best.worth - worth) / run.bound
            method.work = search.work - spent + 1

    def rekindle(self) -> None:
        """Give dispatch new hope, now that it has a better relaxation to follow."""
        for method in self.methods:
            if method.name == "dispatch":
                method.gain = max(method.gain, 2 * self._hope())

    def _hope(self) -> float:
        return min(self.run.gap - self.run.options.gap / 2, MOST_HOPE) / 6

    def _methods(self) -> list[Method]:
        run, search = self.run, self.run.search
        search.restore(run.best)
        methods = [Method("search", partial(_shake, run), 2 * self._hope(), _shake_work(run))]
        hope = self._hope() / len(search.routes)
        for index, route in enumerate(search.routes):
            work = 99.0 + 5 * len(route)
            methods.append(Method("dispatch", partial(_dispatch, run, index), hope, work))
            if reshapable(search, index):
                work = min(ROUND_WORK, 100 + 30 * len(route))
                methods.append(
                    Method("reshaping", partial(reshape, search, index, work), 2 * hope, work)
                )
        return methods


def construct(run: Run) -> None:
    """Build every route by dispatch; then each in turn by insertion, which suits some better."""
    search = run.search
    every = range(len(search.routes))
    search.restore(run.nothing)
    dispatch(search, every, 1.15, run.guide)
    search.polish()
    run.keep("dispatch")
    for index in every:
        if run.status is None and len(run.best.routes[index]) <= MOST_INSERTED:
            search.restore(run.best)
            search.remove(np.unique(search.routes[index].candidate))
            search.follow(index)
            search.polish([index])
            run.keep("insertion")


def _shake_work(run: Run) -> float:
    """Longer routes take longer to polish, so their rounds are longer too."""
    visits = len(run.search.schedule)
    return min(100 + 15 * visits, ROUND_WORK + 2 * visits)


def _shake(run: Run) -> None:
    shake(run.search, _shake_work(run))
    run.search.polish()


def _dispatch(run: Run, index: int) -> None:
    search = run.search
    dispatch(search, [index], search.random.uniform(1.0, 1.25), run.guide, noise=0.04)
    search.polish([index])
