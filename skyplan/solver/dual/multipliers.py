"""Find good prices, on coarse slots and then on fine ones, and the profits that they leave."""

from __future__ import annotations

import copy

import numpy as np

from ..._core.compiled import uniform
from ..._core.threads import Threads
from ..control import Control
from ..depth import MAGNITUDE, exposures_to_detect
from ..params import Params
from ..problem import Discount, Floats, Ints, Problem, Relaxation, records
from .pricing import LABEL, START, Prices, Pricing
from .subgradient import RESPONSE, Step, adjust_prices, bound_profits

#: A round is shared among threads only if each gets this many candidates.
LEAST_PART = 100
#: A proof looks at the clock this often, and has this tolerance once the time is up.
PIECES, HASTY = 24, 0.1


class Dual:
    """Prices for one problem, and each candidate's answer to them.

    Attributes
    ----------
    share
        How often each candidate was taken in the last rounds: nearly the relaxation's solution.
    starts_s
        Where each visit was last put.
    """

    def __init__(
        self,
        problem: Problem,
        relaxed: Relaxation,
        rent: float,
        params: Params,
        seed: int,
        threads: Threads,
    ) -> None:
        self.problem, self.relaxed, self.rent, self.params = problem, relaxed, rent, params
        self.random, self.threads = np.random.default_rng(seed), threads
        self.groups = problem.tables.serves.shape[2]
        candidates, levels = problem.candidates, relaxed.values.shape[2]
        self.seconds = least_seconds(problem, relaxed, np.arange(-1, levels))
        self.responses = records(len(candidates), RESPONSE)
        self.share = np.zeros(len(candidates))
        self.starts_s = problem.windows[problem.visits.first_window, 0].copy()
        self.ring = ring_leaders(candidates.rival)
        # A threshold moves in steps that suit what its region is worth at a middling depth.
        self.typical = np.zeros((*relaxed.floor.shape[:2], 1), np.float32)
        np.maximum.at(self.typical[..., 0], problem.tables.regions, relaxed.values.mean(axis=2))
        gains = problem.tables.alone * relaxed.cuts[0] + candidates.priority[:, None]
        #: The most that each candidate could gain in a second, if it were the only one.
        self.steepest = (gains / self.seconds[:, 1:]).max(axis=1) + 1e-300
        self.prices, self.clock = self._first_prices(gains), 0.0
        self.responses.wakes = self._hopeless(self.prices) * params.sleep

    def copy(self) -> Dual:
        other = copy.copy(self)
        other.responses, other.starts_s = self.responses.copy(), self.starts_s.copy()
        other.random = self.random.spawn(1)[0]
        return other

    def move_to(self, problem: Problem, relaxed: Relaxation) -> None:
        """Take up the same problem on other slots."""
        self.prices = _on_slots(self.prices, self.relaxed, relaxed)
        self.problem, self.relaxed = problem, relaxed

    @property
    def contenders(self) -> int:
        """How many candidates come near to paying."""
        return int(np.count_nonzero(self.responses.ratio > 0.7))

    def improve(
        self,
        discount: Discount,
        rounds: int,
        paces: tuple[float, float],
        control: Control,
        merge: int = 1,
    ) -> None:
        """Take ever smaller steps, on slots that are each `merge` of the true ones."""
        relaxed = uniform(_merged(self.relaxed, merge))
        prices = _on_slots(self.prices, self.relaxed, relaxed)
        pricings = [self._pricing(relaxed, discount) for _ in range(self.threads.count)]
        params, responses = self.params, self.responses
        mask = params.sampled_every[merge > 1] - 1
        sums, averaged = [np.zeros(each.shape) for each in prices], 0
        for done, pace in enumerate(np.geomspace(*paces, rounds)):
            if control.stopped:
                break
            if done == int(rounds * (1 - params.averaged_rounds)):
                sums, averaged, responses.taken = [0 * total for total in sums], 0, 0
            trials = params.levels_compared * (done % params.comparing_every == 0)
            seed = int(self.random.integers(2**30))
            sampled = done > 0 and 2 * self.contenders > params.few_contenders
            step = Step(float(pace), float(pace), trials, mask * sampled, seed)
            self._round(relaxed, prices, pricings, step)
            # The steps circle around the optimum, and their mean is nearer to it than any of them.
            for total, each in zip(sums, prices, strict=True):
                total += each
            averaged += 1
        if averaged:
            means = (
                (total / averaged).astype(each.dtype)
                for total, each in zip(sums, prices, strict=True)
            )
            self.prices = _on_slots(Prices(*means), relaxed, self.relaxed)
            self.share = np.minimum(responses.taken / averaged, 1)

    def profits(
        self, discount: Discount, tolerance: float, negligible: float, control: Control
    ) -> Floats:
        """For each ring of rivals, the most profit that any of them can make, or zero.

        They may be too high by `tolerance` of their costs, and by `negligible` in all; or by much
        more, once `control` says stop.
        """
        problem, relaxed, prices = self.problem, self.relaxed, self.prices
        count, jobs = len(problem.candidates), self.threads.count
        profits, least_costs = np.zeros(count), self.seconds * self.least_rates()[:, None]

        def bound(wanted: Ints) -> None:
            state = problem, relaxed, prices, self._pricing(relaxed, discount), self.responses
            for piece in range(PIECES):
                tolerances = HASTY if control.stopped else tolerance, negligible / count
                bound_profits(
                    *state, least_costs, tolerances, wanted[piece::PIECES].copy(), profits
                )

        self.threads.map(bound, [np.arange(job, count, jobs) for job in range(jobs)])
        # One that was asleep, or stuck at a poor level, is asked again.
        missed = (profits > negligible) & (self.responses.ratio < 1)
        self.responses.ratio[missed], self.responses.wakes[missed] = 1, 0
        best = np.zeros(count)
        np.maximum.at(best, self.ring, profits)
        return best

    def least_rates(self) -> Floats:
        """The least that each candidate pays for a second of exposure."""
        candidates, prices = self.problem.candidates, self.prices
        opens_s = self.problem.windows[self.problem.visits.first_window, 0][candidates.first_visit]
        closes_s = self.problem.windows[self.problem.visits.last_window - 1, 1][
            candidates.last_visit - 1
        ]
        edges = self.relaxed.edges[candidates.telescope]
        within = (edges[:, 1:] > opens_s[:, None]) & (edges[:, :-1] < closes_s[:, None])
        usable = within & (self.relaxed.capacity > 0)[candidates.telescope]
        cheapest = np.min(prices.time[candidates.telescope], 1, where=usable, initial=np.inf)
        return cheapest + prices.budget[candidates.account]

    def _round(
        self, relaxed: Relaxation, prices: Prices, pricings: list[Pricing], step: Step
    ) -> None:
        params, responses = self.params, self.responses
        threshold, pace = prices.threshold, step.pace
        # Prices fall by at most the pace in a round, so the sum of the paces serves as a clock.
        self.clock += pace
        awake = responses.wakes <= self.clock
        order = self.random.permutation(np.unique(self.ring[awake]))
        steps = np.float32(pace) * (threshold + np.float32(params.threshold_step) * self.typical)
        parts = np.array_split(order, np.clip(len(order) // LEAST_PART, 1, len(pricings)))

        def adjust(index: int, ours: Prices) -> Floats:
            served = np.zeros_like(threshold)
            state = self.problem, relaxed, ours, pricings[index], responses, self.starts_s
            share = step._replace(fall=pace / len(parts), seed=step.seed + index)
            adjust_prices(*state, served, steps, parts[index], share)
            return served

        # Each thread moves a copy of the prices, and then their steps are added up.
        others = [Prices(*map(np.copy, prices)) for _ in parts[1:]]
        before = Prices(*map(np.copy, prices)) if others else prices
        served = np.sum(self.threads.map(adjust, range(len(parts)), [prices, *others]), axis=0)
        for other in others:
            threshold += other.threshold - before.threshold
            prices.time[:] *= other.time / np.maximum(before.time, 1e-300)
            prices.budget[:] *= other.budget / np.maximum(before.budget, 1e-300)
            prices.integral[:] = _integral(prices.time, relaxed)
        np.maximum(threshold - steps, relaxed.floor, out=threshold)
        if self.groups > 1:
            self._reweigh(prices, served + threshold, pace)
        # A candidate sleeps while prices fall part of the way to its ratio. If only thresholds keep
        # it out, it looks again sooner, as those move faster.
        shortfall = -np.log(np.clip(responses.ratio[awake], 1e-9, 1))
        longest = np.maximum(self._hopeless(prices)[awake], params.longest_sleep * pace)
        responses.wakes[awake] = self.clock + params.sleep * np.minimum(shortfall, longest)

    def _hopeless(self, prices: Prices) -> Floats:
        """The logarithm of the factor by which the mean price is above all that each could pay."""
        candidates = self.problem.candidates
        mean = prices.integral.max(axis=1) / self.relaxed.capacity.sum(axis=1)
        rates = mean[candidates.telescope] + prices.budget[candidates.account]
        return np.log(np.maximum(rates / self.steepest, 1))

    def _reweigh(self, prices: Prices, served: Floats, pace: float) -> None:
        """Shift each region's weight toward the group that serves it worst."""
        shape = len(served), -1, self.groups, served.shape[2]
        served, weight = served.reshape(shape), prices.weight.reshape(shape)
        typical = self.typical.reshape(*shape[:3], 1).max(axis=2, keepdims=True)
        scale = served.max(axis=2, keepdims=True) + self.params.threshold_step * typical + 1e-30
        weight *= np.exp(-self.params.weight_pace * pace * served / scale)
        np.maximum(weight, 1e-4, out=weight)
        weight /= weight.sum(axis=2, keepdims=True)

    def _first_prices(self, gains: Floats) -> Prices:
        """One price for each telescope, at which candidates that ignore each other overfill it."""
        relaxed, candidates = self.relaxed, self.problem.candidates
        seconds = self.seconds[:, 1:]
        time, budget = np.zeros(relaxed.capacity.shape), np.zeros(len(relaxed.budgets))
        for telescope, capacity in enumerate(relaxed.capacity):
            mine = np.flatnonzero(candidates.telescope == telescope)
            accounts = np.unique(candidates.account[mine])
            supply_s = min(capacity.sum(), relaxed.budgets[accounts].sum())
            for price in self.steepest[mine].max() * np.geomspace(1, 1e-6, 21):
                profit = gains[mine] - price * seconds[mine]
                level = profit.argmax(axis=1)
                if seconds[mine, level][profit.max(axis=1) > 0].sum() > 2 * supply_s:
                    break
            time[telescope], budget[accounts] = price * (capacity > 0), price
            self.responses.level[mine] = level
            self.responses.ratio[mine] = self.steepest[mine] / price
        budget[np.isinf(relaxed.budgets)] = 0
        weight = np.full(relaxed.floor.shape, 1 / self.groups, np.float32)
        return Prices(time, _integral(time, relaxed), budget, relaxed.floor.copy(), weight)

    def _pricing(self, relaxed: Relaxation, discount: Discount) -> Pricing:
        problem, slots = self.problem, relaxed.capacity.shape[1]
        candidates = problem.candidates
        visits = int((candidates.last_visit - candidates.first_visit).max())
        epochs, levels = len(relaxed.cuts) - 1, relaxed.values.shape[2]
        widths = np.diff(relaxed.edges)[_channel_telescopes(problem, len(relaxed.flux))]
        pricing = Pricing(
            discount=discount.at(relaxed.edges),
            fluence=np.pad(np.cumsum(relaxed.flux * widths, axis=1), ((0, 0), (1, 0))),
            later_flux=np.maximum.accumulate(relaxed.flux[:, ::-1], axis=1)[:, ::-1].copy(),
            rent=self.rent,
            credits=np.zeros((epochs, levels), np.float32),
            credit=np.zeros(epochs),
            starts=records((visits, 2, slots), START),
            labels=records((visits, int(candidates.needed.max()) + 1, slots), LABEL),
            chosen=np.zeros((visits, 2), int),
            usual=np.zeros(visits, int),
            sampling=np.zeros(2, int),
            exposures_s=np.zeros(slots),
            pending=np.ones(len(relaxed.edges)),
        )
        return uniform(pricing)


def ring_leaders(rival: Ints) -> Ints:
    """For each candidate, the first in its ring of rivals."""
    leader = np.arange(len(rival))
    while (leader[rival] < leader).any():
        leader = np.minimum(leader, leader[rival])
    return leader


def least_exposures(problem: Problem, relaxed: Relaxation, visits: Ints, levels: Floats) -> Floats:
    """No shorter frames bring visits to their candidates' levels, at any time; -1 is any depth."""
    visit = problem.visits[visits]
    candidate, band = problem.candidates[visit.candidate], problem.conditions.bands[visit.band]
    shortest_s = np.repeat(visit.shortest_s[:, None], len(levels), axis=1)
    if not problem.conditions.photometric:
        return shortest_s
    faintness, background, read = relaxed.noise.min(axis=1)[visit.band].T.astype(float)[..., None]
    depth = candidate.shallowest[:, None] + candidate.step[:, None] * levels
    peak = band.zero_point * relaxed.flux.max(axis=1)[band.channel]
    per_count, snr = faintness / peak[:, None] * np.exp(MAGNITUDE * depth), visit.snr[:, None]
    needed_s = exposures_to_detect(per_count, snr, background, read)
    # Where some visits may be shallow, any one of them may be.
    count = (
        candidate.last_visit - candidate.first_visit + candidate.last_made - candidate.first_made
    )
    deep = (candidate.needed == count) & (candidate.priority == 0)
    return np.where(deep[:, None] & (levels >= 0), np.maximum(needed_s, shortest_s), shortest_s)


def least_seconds(problem: Problem, relaxed: Relaxation, levels: Floats) -> Floats:
    """The least that all the frames of each candidate take at each level, without overheads."""
    visits = problem.visits
    frames_s = least_exposures(problem, relaxed, np.arange(len(visits)), levels)
    return np.add.reduceat(frames_s * visits.frames[:, None], problem.candidates.first_visit)


def _channel_telescopes(problem: Problem, channels: int) -> Ints:
    telescope = np.zeros(channels, int)
    fields = problem.visits[problem.candidates.priority[problem.visits.candidate] == 0]
    telescope[problem.conditions.bands.channel[fields.band]] = fields.telescope
    return telescope


def _merged(relaxed: Relaxation, merge: int) -> Relaxation:
    """The same relaxation on fewer slots. Every run of slots is a multiple of `merge` long."""
    if merge == 1:
        return relaxed

    def runs(table: Floats) -> Floats:
        return table.reshape(len(table), table.shape[1] // merge, merge, *table.shape[2:])

    # The mean keeps these slots from seeming better than they are. They prove nothing anyway.
    return relaxed._replace(
        capacity=runs(relaxed.capacity).sum(axis=2),
        noise=runs(relaxed.noise).mean(axis=2),
        flux=runs(relaxed.flux).mean(axis=2),
        edges=relaxed.edges[:, ::merge].copy(),
        slots=relaxed.slots // merge,
    )


def _on_slots(prices: Prices, old: Relaxation, new: Relaxation) -> Prices:
    """A copy of the prices, interpolated to other slots."""
    time = np.zeros(new.capacity.shape)
    for telescope, price in enumerate(prices.time):
        known, wanted = ((e[telescope, :-1] + e[telescope, 1:]) / 2 for e in (old.edges, new.edges))
        live = old.capacity[telescope] > 0
        time[telescope] = np.interp(wanted, known[live], price[live]) * (
            new.capacity[telescope] > 0
        )
    return Prices(time, _integral(time, new), *(each.copy() for each in prices[2:]))


def _integral(time: Floats, relaxed: Relaxation) -> Floats:
    return np.pad(np.cumsum(time * np.diff(relaxed.edges), axis=1), ((0, 0), (1, 0)))
