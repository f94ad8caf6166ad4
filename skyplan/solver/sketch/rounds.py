"""One compiled round of a telescope's annealing: choose its candidates, then order their stops."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from ..._core.compiled import compiled, inner
from ..._core.references import by_address
from ..problem import Ints, Problem
from ..routing.objective import Goal
from .chain import OUT, Chain, update_cost
from .choosing import Choices, reconsider
from .ordering import reorder

#: A candidate that is out is asked less often by a factor of e, for each step this far below a gain
#: per cost of 1; but at least so often, and every round if there are few.
INTEREST, LEAST_INTEREST, FEW = 0.1, 0.05, 20


class Round(NamedTuple):
    #: The temperature of choices, as a share of each candidate's cost; and that of the order.
    heat: float
    heat_s: float
    #: The trials of another order, for each stop.
    trials: float
    hope: float
    seed: int


@inner
def _list_stops(problem: Problem, chain: Chain, stops: Ints) -> int:
    """Cost the whole chain anew, and count its stops."""
    v, count = chain.head, 0
    while v != chain.head + 1:
        v = stops[count] = chain.links[v].after
        count += 1
        chain.links[v].moved_from = OUT
        update_cost(problem, chain, v)
    return count - 1


@compiled
def make_round(
    problem: Problem,
    goal: Goal,
    chain: Chain,
    choices: Choices,
    settings: Round,
    candidates: Ints,
    stops: Ints,
) -> int:
    """Leave the stops at the start of `stops`, with the chain's last link, and say how many."""
    problem = by_address(problem)
    goal = by_address(goal)
    chain = by_address(chain)
    choices = by_address(choices)
    random.seed(settings.seed)
    _list_stops(problem, chain, stops)
    least = max(LEAST_INTEREST, FEW / max(len(candidates), 1))
    for j in candidates:
        shortfall = 0.0 if choices.scores.ratings[j].chosen else 1 - choices.standings[j].ratio
        interest = math.exp(-max(shortfall, 0.0) / (INTEREST + 2 * settings.heat))
        if settings.heat == 0 or random.random() < max(interest, least):
            reconsider(problem, goal, chain, choices, j, settings.heat, settings.hope)
    count = _list_stops(problem, chain, stops)
    for _ in range(int(settings.trials * count)):
        reorder(problem, goal, chain, choices.neighbours, stops[:count], settings.heat_s)
    return count
