"""Spend the search's effort on whichever way of improving the schedule has been paying best."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .dispatch import dispatch
from .run import Run
from .shaking import reshapable, reshape, shake

#: The most effort for one round of local search, in units of `Search.work`.
ROUND_WORK = 1200
#: The search ends when it expects less than this share of the worth for a unit of work.
LEAST_RETURN = 2.5e-7


@dataclass
class Method:
    name: str
    apply: Callable[[], None]
    #: The gain expected of its next use, as a share of the worth, and the work of its last.
    gain: float
    work: float = 0.0


def improve(run: Run, most_work: float) -> None:
    """Search until the gap closes, no method promises enough, or `most_work` is spent in all."""
    search, hope = run.search, (run.gap - run.options.gap) / 8
    search.restore(run.best)
    methods = [Method("search", partial(_shake, run), 2 * hope)]
    for index in range(len(search.routes)):
        part = hope / len(search.routes)
        methods.append(Method("dispatch", partial(_dispatch, run, index), part))
        if reshapable(search, index):
            methods.append(Method("reshaping", partial(_reshape, run, index), part))
    while run.status is None and search.work < most_work:
        method = max(methods, key=lambda each: each.gain / max(each.work, 1e-9))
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
        if run.status is None:
            search.restore(run.best)
            search.remove(np.unique(search.routes[index].candidate))
            search.follow(index)
            search.polish([index])
            run.keep("insertion")


def _shake(run: Run) -> None:
    shake(run.search, min(ROUND_WORK, 100 + 15 * len(run.search.schedule)))
    run.search.polish()


def _dispatch(run: Run, index: int) -> None:
    search = run.search
    dispatch(search, [index], search.random.uniform(1.0, 1.25), run.guide, noise=0.04)
    search.polish([index])


def _reshape(run: Run, index: int) -> None:
    reshape(run.search, index, min(ROUND_WORK, 100 + 30 * len(run.search.routes[index])))
