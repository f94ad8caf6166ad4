"""Small random problems, and their optimum by brute force. Nothing here uses the solver's logic."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

from skyplan.solver.problem import Candidates, Noise, Problem, Telescope, padded_windows

SPAN = 1000.0
SETTLE = 10.0


@dataclass
class Case:
    problem: Problem
    covers: np.ndarray
    #: Shape (groups, candidates): whether each candidate serves each group.
    serves: np.ndarray
    mass: np.ndarray
    middle: np.ndarray
    place: np.ndarray

    def depth(self, j, length):
        return noise_of(self.problem.candidates, j).depth(length)

    def worth(self, lengths):
        """The true worth when each candidate's shortest visit has some length, or None."""
        best = np.zeros((len(self.serves), len(self.mass)))
        for j, length in enumerate(lengths):
            if length is not None:
                value = self.mass * self.covers[j] * ndtr(self.depth(j, length) - self.middle)
                best = np.maximum(best, self.serves[:, j, None] * value)
        return best.min(axis=0).sum()

    def move(self, a, b):
        return SETTLE + abs(self.place[a] - self.place[b])

    def fits(self, lengths, telescope):
        """Whether some order of one telescope's visits can be flown, each as early as it can."""
        c = self.problem.candidates
        mine = [j for j, x in enumerate(lengths) if x is not None and c.telescope[j] == telescope]

        def extend(left, ended, here, now, spent):
            if not any(left.values()):
                return True
            for j in (j for j in mine if left[j]):
                move = 0 if here is None else self.move(here, j)
                ready = max(now + move, ended.get(j, -np.inf) + c.cadence[j])
                starts = [max(a, ready) for a, b in c.windows[j] if a < np.inf]
                ends = [s + lengths[j] for s, (_, b) in zip(starts, c.windows[j], strict=False)
                        if s + lengths[j] <= b]  # fmt: skip
                total = spent + move + lengths[j]
                affordable = total <= self.problem.budgets[telescope]
                if ends and affordable:
                    end = min(ends)
                    if extend(left | {j: left[j] - 1}, ended | {j: end}, j, end, total):
                        return True
            return False

        return extend({j: c.visits[j] for j in mine}, {}, None, 0.0, 0.0)

    def optimum(self, steps):
        """The best worth when each exposure is one of `steps` lengths."""
        c = self.problem.candidates
        options = [
            [None, *np.unique(np.geomspace(a, b, steps).clip(a, b))]
            for a, b in zip(c.shortest, c.longest, strict=True)
        ]
        for lengths in sorted(product(*options), key=self.worth, reverse=True):
            if all(self.fits(lengths, t) for t in range(len(self.problem.telescopes))):
                return self.worth(lengths)

    def flown(self, schedule):
        """The true worth of a schedule, once it has been checked against every rule."""
        c, lengths = self.problem.candidates, [None] * len(self.problem)
        schedule = schedule[np.argsort(schedule.start)]
        for j in np.unique(schedule.candidate):
            mine = schedule[schedule.candidate == j]
            end = mine.start + mine.length
            assert len(mine) == c.visits[j]
            assert np.all(
                (mine.length >= c.shortest[j] - 1e-3) & (mine.length <= c.longest[j] + 1e-3)
            )
            assert np.all(mine.start[1:] - end[:-1] >= c.cadence[j] - 1e-3)
            opens, closes = c.windows[j].T[..., None]
            assert ((mine.start >= opens - 1e-3) & (end <= closes + 1e-3)).any(axis=0).all()
            lengths[j] = mine.length.min()
        for telescope, budget in enumerate(self.problem.budgets):
            mine = schedule[c.telescope[schedule.candidate] == telescope]
            moves = self.move(mine.candidate[:-1], mine.candidate[1:])
            assert np.all(np.diff(mine.start) >= mine.length[:-1] + moves - 1e-3)
            assert mine.length.sum() + moves.sum() <= budget + 1e-3
        return self.worth(lengths)


def noise_of(c, j):
    return Noise(c.faintness[j, 0], c.background[j, 0], c.read[j, 0], c.snr[j])


def make_case(seed, count, adaptive, telescopes=1, groups=1, budgets=False, levels=16):
    random = np.random.default_rng(seed)
    regions = 2 * count
    covers = random.random((count, regions)) < 0.3
    covers[np.arange(count), random.integers(regions, size=count)] = True
    serves = np.arange(count) % groups == np.arange(groups)[:, None]
    mass, place = random.dirichlet(np.ones(regions)), random.uniform(0, 60, count)
    telescope = np.arange(count) * telescopes // count
    visits, cadence = random.integers(1, 3, count), random.choice([0.0, 150.0], count)
    shortest = random.uniform(40, 160, count)
    longest = shortest * (3 if adaptive else 1)
    windows = padded_windows(
        [
            np.array([random.choice([[0, 1], [0, 0.6], [0.4, 1]]) * SPAN])[None]
            if random.random() < 0.7
            else np.array([[[0, 0.35], [0.65, 1]]]) * SPAN
            for _ in range(count)
        ]
    )
    one = np.ones((count, 1))
    noise = Noise(random.uniform(0.5, 2, (count, 1)), 20 * one, 30 * one, 5 * one)
    rungs = np.linspace(noise.depth(shortest[:, None]), noise.depth(longest[:, None]), levels)[
        ..., 0
    ]
    middle = rungs.mean() + random.normal(0, 0.5, regions)
    owner, region = np.nonzero(covers)
    values = serves[:, None, owner] * mass[region] * ndtr(rungs[:, owner] - middle[region])
    step = rungs[1] - rungs[0]
    candidates = Candidates(
        telescope=telescope,
        pose=np.arange(count),
        account=telescope,
        visits=visits,
        cadence=cadence,
        shortest=shortest,
        longest=longest,
        overhead=np.full(count, SETTLE),
        windows=windows,
        shallowest=rungs[0],
        deepest=rungs[-1],
        faintness=noise.faintness,
        background=noise.background,
        read=noise.read,
        snr=noise.snr[:, 0],
        excess=np.outer(0.242 * step**2 / 8 * (covers @ mass), np.ones(levels - 1)),
        margin=np.zeros(count),
        negligible=np.zeros(count),
    )

    def move(a, b, time=None):
        return SETTLE + abs(place[a] - place[b])

    edges = np.linspace(0, SPAN + SETTLE, 11)
    problem = Problem(
        telescopes=tuple(Telescope(edges, SPAN, move, move, SETTLE) for _ in range(telescopes)),
        candidates=candidates,
        budgets=random.uniform(350, 800, telescopes) if budgets else np.full(telescopes, np.inf),
        offsets=np.append(0, np.cumsum(covers.sum(axis=1))),
        regions=region,
        values=values.astype(np.float32),
        floor=np.zeros((groups, regions)),
    )
    return Case(problem, covers, serves, mass, middle, place)


@pytest.fixture(scope="session")
def random_case():
    return make_case
