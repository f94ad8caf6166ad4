"""The sections on what a feature gains over doing without it."""

from dataclasses import replace
from functools import cache, reduce
from itertools import permutations
from operator import add

import healpy as hp
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from common import GW170817, S190814BV, S200316BJ, S240422ED, Fault, gain, shared, table
from jobs import HALF_LIFE, Case, command, each, judged

from skyplan import LightCurve, Program, SkyMap
from skyplan._core.quantities import offline
from skyplan.scoring.evaluation import Evaluation
from skyplan.scoring.exposures import Exposures
from skyplan.scoring.resolution import Resolution
from skyplan.scoring.score import rules_of

#: `evaluate` samples the map to suit the observers, which would tilt a comparison among them.
SAMPLING = Resolution(100_000)
SHIFT_DEG, NSIDE = 5, 256


@offline()
def score(observations, target):
    """What `evaluate` gives for two visits 30 min apart, but always on the same points."""
    exposures = Exposures.of(observations, target.skymap.event_time)
    return Evaluation.of((exposures, rules_of(exposures, (), Program)), target, SAMPLING)


def network():
    return Case.of("network-GW170817", GW170817, "").plus(
        "--campaign", shared("faults", "network.toml")
    )


def against_turns(case):
    campaign = case.plus("--half-life", HALF_LIFE).campaign()
    scheduler, target = campaign.scheduler, campaign.target
    programs = {program.name: program for program in scheduler.programs}

    @cache
    def in_turn(order):
        """Each telescope plans knowing what those before it will do."""
        before = in_turn(order[:-1]) if order[1:] else []
        alone = replace(scheduler, programs=programs[order[-1]])
        plan = alone.solve(target, **{**campaign.arguments, "planned": before or None})
        return [*before, plan.observations] if len(plan) else before

    turns = {
        order: score(reduce(add, in_turn(order)), target).discounted
        for order in permutations(programs)
    }
    plan, best = campaign.solve(), max(turns, key=turns.get)
    ours = score(plan.observations, target).discounted
    scores = (f"{value:.4f}" for value in (min(turns.values()), turns[best], ours))
    return case.name, ", ".join(best), *scores, gain(ours, turns[best]), f"{plan.gap:.1%}"


def joint(args):
    flags = "--mission uvex --mission ztf --kilonova fading --exptime-max ztf:300s"
    wanted = [network(), Case.of("uvex+ztf-S240422ed", S240422ED, flags)]
    header = "Case", "Best order", "Worst turns", "Best turns", "Joint", "Gain", "Gap"
    yield table(header, each(against_turns, wanted[: 1 if args.smoke else None]))


def against_median(case):
    path, campaign = shared("samples", "kilonova", "possis_bns_spherical_lsst.csv"), case.campaign()
    models = Table.read(path)["age_days", *"ugrizy"]
    curve = LightCurve.read(models.group_by("age_days").groups.aggregate(np.median))
    targets = [replace(campaign.target, luminosity=c) for c in (curve, LightCurve.read(path))]
    plans = [campaign.scheduler.solve(target, **campaign.arguments) for target in targets]
    median, whole = (plan.evaluate(targets[1]).probability for plan in plans)
    scores = (f"{value:.4f}" for value in (plans[0].probability, median, whole))
    return case.name, *scores, gain(whole, median), f"{plans[1].gap:.1%}"


def population(args):
    rubin = "--mission rubin --bandpass g,i --exptime-max 120s --allocation 1h --deadline 2day"
    ztf = "--mission ztf --bandpass g,r --exptime-max 300s --deadline 2day"
    wanted = [
        Case.of("ztf-S190814bv", S190814BV, ztf),
        Case.of("rubin-S240422ed", S240422ED, rubin),
    ]
    header = "Case", "Median's claim", "On the median", "On the population", "Gain", "Gap"
    yield table(header, each(against_median, wanted[: 1 if args.smoke else None]))


def pointing(args):
    files = ["O5_800.fits", S240422ED][: 1 if args.smoke else None]
    wanted = [Case.standard("uvex", file) for file in files]
    freed = each(judged, [case.plus("--free-pointing") for case in wanted], command)
    rows = []
    for case, grid, free in zip(wanted, each(judged, wanted, command), freed, strict=True):
        scores = f"{grid['score']:.4f}", f"{free['score']:.4f}", gain(free["score"], grid["score"])
        rows.append([case.name, *scores, f"{grid['cpu_s']:.1f}", f"{free['cpu_s']:.1f}"])
        yield from (Fault(f"{case.name} breaks a rule ({rule}).") for rule in free["violations"])
    yield table(("Case", "Grid", "Free", "Gain", "Grid CPU (s)", "Free CPU (s)"), rows)


def shifted(skymap):
    """The map turned about the pole, with its mean distance and spread in every direction."""
    ra, dec = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), nest=True, lonlat=True)
    coords = SkyCoord(ra - SHIFT_DEG, dec, unit="deg")
    density, (mean, stdev) = skymap.density(coords), skymap.distance_at(coords)
    known = np.isfinite(mean)
    distance = [np.average(part[known], weights=density[known]) for part in (mean, stdev)]
    return SkyMap.from_healpix(density, nest=True, event_time=skymap.event_time, distance=distance)


def replanned(case):
    campaign = case.campaign()
    plan, old = campaign.solve(), campaign.target
    whole, cells = plan.observations, [case.name]
    half = len(whole) // 2
    for target in (old, replace(old, skymap=shifted(old.skymap))):
        rest = campaign.scheduler.solve(
            target, case.flag("--deadline"), start=whole.start[half], observed=plan
        )
        for made in whole, whole[:half] + rest.observations:
            cells.append(f"{score(made, target).probability:.4f}")
    return cells


def replanning(args):
    wanted = [Case.standard("uvex", S190814BV), Case.standard("ztf", S200316BJ)]
    header = "Case", "Same map", "Replanned", "New map", "Replanned"
    yield table(header, each(replanned, wanted[: 1 if args.smoke else None]))
