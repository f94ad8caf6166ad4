"""Small requests to a Scheduler, against every order of every choice of visits."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from astropy import units as u

from skyplan import GaussianLuminosity, Observations, Program, Scheduler, Target, Visit, evaluate
from skyplan.observers import FieldGrid, uvex

LAG_S = 150


def best_by_brute_force(masses, ra, recipe, detections, deadline_s, allocation_s, half_life_s):
    """`recipe` has each visit's band, frames and exposure. No visit gains by starting later."""

    def extend(done, ended, here, now_s, spent_s, found):
        best = found if set(done) <= {0, len(recipe)} else 0
        for field, count in enumerate(done):
            if count == len(recipe):
                continue
            band, frames, exposure_s = recipe[count]
            move_s = 0
            if here is not None:
                move_s = max(2 * abs(ra[field] - ra[here[0]]), 40 if band != here[1] else 10)
            span_s = frames * (exposure_s + 10) - 10
            end_s = max(now_s + move_s, ended[field] + LAG_S) + span_s
            if end_s <= deadline_s and spent_s + move_s + span_s <= allocation_s:
                gain = masses[field] * 2 ** (-end_s / half_life_s) * (count + 1 == detections)
                state = (
                    [each + (i == field) for i, each in enumerate(done)],
                    [end_s if i == field else each for i, each in enumerate(ended)],
                )
                after = (field, band), end_s, spent_s + move_s + span_s, found + gain
                best = max(best, extend(*state, *after))
        return best

    return extend([0] * len(ra), [-np.inf] * len(ra), None, 0, 0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_recipes_stacks_detections_allocations_and_half_lives(spots, seed):
    random = np.random.default_rng(seed)
    masses = random.dirichlet(np.ones(4))
    skymap, telescope = spots(masses, 130 + random.choice(12, 4, replace=False) * 3)
    bands = ["r", "rr", "gr", "grg"][seed % 4]
    recipe = [(band, int(random.integers(1, 3)), int(random.integers(40, 90))) for band in bands]
    detections = int(random.integers(1, len(recipe) + 1))
    deadline_s = (
        random.uniform(2, 4) * sum(frames * (each + 20) for _, frames, each in recipe) + 100
    )
    allocation_s = random.choice([np.inf, 0.7 * deadline_s])
    half_life_s = random.choice([np.inf, 600])

    visits = [
        Visit(band, each * u.s, stack=frames, after=LAG_S * bool(i) * u.s)
        for i, (band, frames, each) in enumerate(recipe)
    ]
    program = Program(
        telescope, visits=visits, detections=detections, allocation=allocation_s * u.s
    )
    target = Target(skymap, half_life=half_life_s * u.s)
    plan = Scheduler(program, gap=0, nside=256).solve(target, deadline_s * u.s)
    rules = recipe, detections, deadline_s, allocation_s, half_life_s
    best = best_by_brute_force(masses, telescope.fields.coords.ra.deg, *rules)
    assert 0.999 * best <= plan.objective <= best * (1 + 1e-4)
    assert plan.bound >= best > 0


@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_adapted_exposures(blob, formulation):
    """Three fields overlap. With one visit each, only the sum of exposures and slews matters."""
    target, observer = Target(blob("3 deg"), GaussianLuminosity(-12, 1)), uvex()
    nearest = observer.fields.coords.separation(target.skymap.draw(1, 0)[0][0]).argsort()[:3]
    centres = observer.fields.coords[nearest]
    observer = replace(observer, fields=FieldGrid(centres))
    when = target.skymap.event_time
    slews_s = observer.slew.between(observer, centres, observer.roll(centres, when), when).least(
        np.arange(3)[:, None], np.arange(3)
    )

    def score(lengths_s):
        made = Observations(
            observer="uvex", coords=centres, band="NUV", start=when, duration_s=lengths_s,
            observers={"uvex": observer},
        )  # fmt: skip
        return evaluate(made, target, visits=1).probability

    # The shortest path leaves out the longest of the three slews.
    spare_s = 2400 - 3 * 300 - (np.triu(slews_s, 1).sum() - slews_s.max())
    shares = [(a, b, 4 - a - b) for a, b in product(range(5), repeat=2) if a + b <= 4]
    best = max(score(300 + spare_s * np.array(each) / 4) for each in shares)
    scheduler = Scheduler(Program(observer, visits=1), gap=0, formulation=formulation)
    plan = scheduler.solve(target, "40 min")
    assert 0.99 * best <= plan.probability
    assert best <= plan.bound <= 1.05 * plan.probability
