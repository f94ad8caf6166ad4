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
#: The search ends when it expects less than this share of the worth for a unit of work.
LEAST_RETURN = 4e-7


@dataclass
class Method:
    name: str
    apply: Callable[[], None]
    #: The gain expected of its next use, as a share of the worth, and the work that it takes.
    gain: float
    work: float


def improve(run: Run, most_work: float) -> None:
    """Search until the gap closes, no method promises enough, or `most_work` is spent in all."""
    search, hope = run.search, (run.gap - run.options.gap) / 8
    search.restore(run.best)
    methods = [Method("search", partial(_shake, run), 2 * hope, _shake_work(run))]
    for index, route in enumerate(search.routes):
        part = hope / len(search.routes)
        methods.append(
            Method("dispatch", partial(_dispatch, run, index), part, 99 + 5 * len(route))
        )
        if reshapable(search, index):
            work = min(ROUND_WORK, 100 + 30 * len(route))
            methods.append(Method("reshaping", partial(reshape, search, index, work), part, work))
    while run.status is None and search.work < most_work:
        method = max(methods, key=lambda each: each.gain / each.work)
        if method.gain < LEAST_RETURN * method.work:
            return
        search.restore(run.best)
        worth, work = run.best.worth, search.work
        method.apply()
        run.keep(method.name)
        method.gain = (method.gain + (run.best.worth - worth) / run.bound) / 2
        method.work = search.work - work + 1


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
