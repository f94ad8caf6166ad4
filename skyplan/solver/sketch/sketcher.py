"""A sketch as Python sees it: its arrays, its prices, and the schedule that it ends in."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..._core.compiled import uniform
from ..control import Control
from ..dual.multipliers import Dual
from ..problem import SCHEDULED, Ints, Problem, Schedule, joined, records, spans
from ..routing.objective import Goal
from ..routing.searcher import ledger_for, scores_for
from .chain import KNOWN_MOVE, KNOWN_MOVES, LINK, OUT, Chain
from .choosing import STANDING, Choices
from .ordering import LONGEST
from .rounds import Round, make_round

NEIGHBOURS = 16


def sketch(
    problem: Problem,
    goal: Goal,
    dual: Dual,
    contenders: Ints,
    rounds: int,
    control: Control,
    seed: int,
    each: Callable[..., Iterable[None]] = map,
) -> Schedule:
    """Anneal from the relaxation's solution, and give the stops by candidate, the best first.

    Its times may clash a little. If the time limit is too near for all the rounds, it cools faster.
    Telescopes hear of each other's choices only between rounds, so `each` may run them at once.
    """
    telescope = problem.candidates.telescope[contenders]
    lanes = [
        Lane(problem, goal, dual, contenders[telescope == index], seed)
        for index in np.unique(telescope)
    ]
    lanes.sort(key=lambda lane: -lane.count)  # Threads should begin with the longest.
    began_s, allowed_s = control.elapsed_s, control.remaining_s + 1e-9
    for done in range(1, rounds + 1):
        cooled = min(max(done / rounds, (control.elapsed_s - began_s) / allowed_s), 1.0)
        for lane in lanes:
            for other in lanes:
                lane.hear_of(other)
        list(each(partial(Lane.anneal, cooled=cooled), lanes))
        if cooled == 1 or control.stopped:
            break
    chosen = np.concatenate([lane.chosen for lane in lanes])
    ratio = np.concatenate([lane.choices.standings.ratio[lane.chosen] for lane in lanes])
    chosen = chosen[np.argsort(-ratio, kind="stable")]
    chosen = chosen[np.sort(np.unique(dual.ring[chosen], return_index=True)[1])]
    stops = joined([lane.stops() for lane in lanes])
    stops = stops[np.argsort(stops.visit)]
    visits = spans(problem.candidates.first_visit[chosen], problem.candidates.last_visit[chosen])
    return stops[np.searchsorted(stops.visit, visits)]


class Lane:
    """One telescope's part of a sketch, in which the candidates that are `mine` contend."""

    def __init__(self, problem: Problem, goal: Goal, dual: Dual, mine: Ints, seed: int) -> None:
        self.problem, self.dual, self.mine = problem, dual, mine
        self.goal, self.params = goal.plain, dual.params
        self.telescope = int(problem.candidates.telescope[mine[0]])
        self.random = np.random.default_rng([seed, self.telescope])
        slots = dual.relaxed.slots[self.telescope]
        self.edges = dual.relaxed.edges[self.telescope, : slots + 1]
        self.capacity = dual.relaxed.capacity[self.telescope, :slots]
        self.budget = dual.prices.budget.copy()
        self.chain = self._chain()
        self.choices = self._choices()
        self.listed, self.count = np.zeros(len(problem.visits) + 1, int), 0

        taken = mine[self.random.random(len(mine)) < dual.share[mine]]
        self._round(taken, Round(heat=0.0, heat_s=0.0, trials=0.0, hope=1.0, seed=0))
        moves_s = self.chain.links.move_s[self.listed[: self.count]]
        #: The relaxation pays no heed to order, so its moves are about as long as any.
        self.disorder_s = moves_s.sum() / max(self.count, 1) + self.usual_s / 100
        middles_s = (self.edges[1:] + self.edges[:-1]) / 2
        apart = (middles_s[:, None] - middles_s) / (self.params.price_reach * self.usual_s)
        kernel = np.exp(-np.minimum(apart**2 / 2, 80)).astype(np.float32)
        #: Takes seconds in each slot to a share of the time around it.
        self.blur = kernel / np.maximum(kernel @ self.capacity, 1e-9)[:, None].astype(np.float32)

    @property
    def chosen(self) -> Ints:
        return self.mine[self.choices.scores.ratings.chosen[self.mine]]

    def stops(self) -> Schedule:
        visit = self.listed[: self.count]
        links = self.chain.links[visit]
        return records(
            len(visit), SCHEDULED, visit=visit, start_s=links.start_s, exposure_s=links.exposure_s
        )

    def hear_of(self, other: Lane) -> None:
        if other is not self:
            ours, theirs = self.choices.scores, other.choices.scores
            np.asarray(ours.ratings)[other.mine] = np.asarray(theirs.ratings)[other.mine]
            ours.levels[other.mine] = theirs.levels[other.mine]

    def anneal(self, cooled: float) -> None:
        """Make one round, at some share of the way from hot to cold, and then move the prices."""

        def now(ends: tuple[float, float]) -> float:
            return float(ends[0] * (ends[1] / ends[0]) ** cooled)

        params = self.params
        self.chain = self.chain._replace(give_s=now(params.give) * self.usual_s)
        settings = Round(
            heat=now(params.choice_heat),
            heat_s=float(now(params.order_heat) * self.disorder_s),
            trials=params.trials,
            hope=max(1 - 1.2 * cooled, 0.0),
            seed=int(self.random.integers(2**31)),
        )
        self._round(self.mine, settings)
        self._reprice(now(params.price_pace))

    def _round(self, candidates: Ints, settings: Round) -> None:
        state = self.problem, self.goal, self.chain, self.choices
        self.count = make_round(*state, settings, self.random.permutation(candidates), self.listed)

    def _reprice(self, pace: float) -> None:
        """Raise prices where stops overlap and budgets are overspent, and lower them elsewhere."""
        chain, budgets = self.chain, self.problem.budgets
        links = np.asarray(chain.links)[self.listed[: self.count + 1]]
        overlap_s = np.bincount(links["spring_slot"], links["overlap_s"], len(self.capacity))
        rise = np.exp(pace * np.clip(self.blur @ overlap_s.astype(np.float32), -1, 1))
        chain.prices[:] = np.maximum(
            (chain.prices + chain.least_price) * rise - chain.least_price, 0
        )
        if self.budget.any():
            account = self.problem.visits.account[self.listed[: self.count]]
            spent_s = np.bincount(account, (links["span_s"] + links["move_s"])[:-1], len(budgets))
            step = self.budget * np.expm1(2 * pace * np.minimum(spent_s / budgets - 1, 1))
            self.budget += step
            chain.rates[:] += step

    def _chain(self) -> Chain:
        """An empty chain, whose links have the times and exposures that the dual last gave them."""
        problem, dual, params = self.problem, self.dual, self.params
        visits, candidates, head = problem.visits, problem.candidates, len(problem.visits)
        clocks_s = np.append(0, np.cumsum(self.capacity))
        links = records(head + 2, LINK, before=OUT, moved_from=OUT)
        links.after[head], links.before[head + 1] = head + 1, head
        links.start_s = np.append(dual.starts_s, self.edges[[0, -1]])
        links.clock_s = np.interp(links.start_s, self.edges, clocks_s)
        links.slot = np.searchsorted(self.edges[1:-1], links.start_s, "right")

        own, count = links[:head], candidates.last_visit - candidates.first_visit
        level = np.round(dual.responses.level).astype(int)
        each_s = (dual.seconds[np.arange(len(level)), level + 1] / count)[visits.candidate]
        own.exposure_s = np.clip(each_s / visits.frames, visits.shortest_s, visits.longest_s)
        own.span_s, own.window = own.exposure_s * visits.frames, visits.first_window
        share = (dual.share[visits.candidate] + 1e-6) * (visits.telescope == self.telescope)
        self.usual_s = float(np.average(own.span_s + visits.overhead_s, weights=share))
        worth = problem.tables.alone[:, -1] * dual.relaxed.cuts[0] + candidates.priority
        own.strictness = params.strictness * (worth / count)[visits.candidate] / self.usual_s

        prices = dual.prices.time[self.telescope, : len(self.capacity)].copy()
        at_stake = (worth / count)[visits.candidate] @ share
        least = max(params.slack_price * prices @ self.capacity, 1e-4 * at_stake) / clocks_s[-1]
        parts_s = np.linspace(0, clocks_s[-1], 4 * len(prices))
        most_changed = 12 * LONGEST + 4 * count.max()
        chain = Chain(
            telescope=self.telescope,
            links=links,
            head=head,
            changed=np.zeros(most_changed, int),
            originals=records(most_changed, LINK),
            changes=np.zeros(1, int),
            clocks_s=clocks_s,
            slot_index=np.searchsorted(clocks_s[1:-1], parts_s),
            prices=prices,
            landmarks=np.full(len(prices), head),
            rates=self.budget + least + self.goal.rent + self.goal.thrift,
            known_moves=records(KNOWN_MOVES, KNOWN_MOVE, key=-1),
            give_s=params.give[0] * self.usual_s,
            least_price=float(least + 1e-300),
        )
        return uniform(chain)

    def _choices(self) -> Choices:
        problem, chain, responses = self.problem, self.chain, self.dual.responses
        visits, candidates, links = problem.visits, problem.candidates, chain.links[: chain.head]
        price = chain.prices[links.slot] + chain.rates[visits.account]
        scale = np.bincount(visits.candidate, price * (links.span_s + visits.overhead_s))
        scores = scores_for(problem)
        scores.ratings.depth = candidates.shallowest + candidates.step * responses.level
        _, views, levels = problem.tables.depths.shape
        ledger = ledger_for(problem)
        choices = Choices(
            scores=scores,
            standings=records(len(candidates), STANDING, scale=scale, ratio=1.0),
            neighbours=self._neighbours(),
            ledger=ledger,
            gains=np.zeros((views, problem.tables.serves.shape[2], levels), np.float32),
            levels=np.zeros(views),
            needed_s=np.zeros(len(ledger.draft)),
        )
        return uniform(choices)

    def _neighbours(self) -> Ints:
        """Those in another filter count as far away."""
        problem, count = self.problem, len(self.mine)
        first = problem.candidates.first_visit[self.mine]
        visits = problem.visits[first]
        places = np.column_stack([problem.hardware.directions[visits.pose], visits.filter])
        ranks = np.resize(np.arange(min(count, 2), count + 1), NEIGHBOURS)
        found = np.zeros((len(problem.candidates), NEIGHBOURS), int)
        found[self.mine] = first[cKDTree(places).query(places, ranks)[1]]
        return found
