"""The sections on the UVEX study of Singer et al. (2025), with events that are not the paper's."""

import sys

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.cosmology import Planck15, z_at_value
from common import ABSMAG, needs, paragraph, table
from jobs import each, measure, scratch, start
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from skyplan import GaussianLuminosity, Program, Scheduler, SkyMap, Target
from skyplan.observers import uvex
from skyplan.study import Study
from skyplan.study.simulator import draw_population
from skyplan.study.trial import Trial

PROGRAM = Program(uvex(), "NUV", exptime_min="300 s", visits=2, cadence="30 min")
KILONOVA = GaussianLuminosity(*ABSMAG)
DEADLINE, CUTOFF, GAP = "6 h", 0.1, 0.02
EVENTS, DRAWS = 200, 1_000_000
#: Of the first 91 O5 events in tables/events.ecsv of github.com/m4opt/m4opt-paper.
PAPER_EVENTS = {
    "Mean distance in Mpc, percentiles 10, 50, 90": "252, 608, 1182",
    "90% area in deg², percentiles 10, 50, 90": "11, 520, 4447",
    "Share under 100 deg²": "0.22",
    "Correlation of log area with log distance": "0.58",
}


def studied(count):
    """Run the command of the manual. It gets one worker, as the other core is in use."""
    measure(
        *(sys.executable, "-m", "skyplan", "study", scratch("events"), scratch("results")),
        *(f"--simulate={count}", "--mission=uvex", f"--deadline={DEADLINE}", f"--gap={GAP}"),
        *(f"--absmag-mean={KILONOVA.mean}", f"--absmag-stdev={KILONOVA.stdev}", "--workers=1"),
    )
    return scratch("results")


def study(args):
    needs("distributed", "dask[distributed]")
    result = Study.read(start(studied, 12 if args.smoke else EVENTS).result())
    events, limits = result.table, result.thresholds["uvex"]
    inside = events["area"].value < limits.area_at(events["distance"].value)
    chosen, cpu_s = events["selected"], events["cpu_time"].value
    yield "\n   ".join(["::\n", *result.summary().splitlines()])
    yield paragraph(
        f"The selected plans themselves predicted {events['probability'][chosen].sum():.1f} "
        f"detections. Of the {inside.sum()} events inside the thresholds {chosen[inside].sum()} "
        f"were selected, and of the others {chosen[~inside].sum()}. Planning took "
        f"{cpu_s.sum():.0f} s of CPU time, and at most {cpu_s.max():.1f} s for one event."
    )


def volume_gpc3(distance_mpc):
    """The comoving volume within a luminosity distance, weighted for the dilation of time."""
    z = np.linspace(0, z_at_value(Planck15.luminosity_distance, distance_mpc * u.Mpc).value, 200)
    shells = 4 * np.pi * Planck15.differential_comoving_volume(z).to_value("Gpc3 / sr") / (1 + z)
    return trapezoid(shells, z)


def simulated_population():
    """The statistics of `PAPER_EVENTS`, and the sensitive volume if matched at two distances."""
    rng = np.random.default_rng(0)
    area_deg2, mean_mpc, stdev_mpc = draw_population(rng, DRAWS)
    statistics = [
        ", ".join(f"{value:.0f}" for value in np.percentile(values, [10, 50, 90]))
        for values in (mean_mpc, area_deg2)
    ]
    correlation = np.corrcoef(np.log(area_deg2), np.log(mean_mpc))[0, 1]
    statistics += [f"{np.mean(area_deg2 < 100):.2f}", f"{correlation:.2f}"]

    variance = np.log1p((stdev_mpc / mean_mpc) ** 2)
    true_mpc = mean_mpc * rng.lognormal(-variance / 2, np.sqrt(variance))
    volumes_gpc3 = [volume_gpc3(limit) / np.mean(true_mpc < limit) for limit in (150, 80)]
    return statistics, volumes_gpc3


def simulator(args):
    statistics, (usual, nearer) = start(simulated_population).result()
    rows = zip(PAPER_EVENTS, PAPER_EVENTS.values(), statistics, strict=True)
    yield table(("Statistic", "Those 91 events", "Simulator"), rows)
    yield paragraph(
        f"Matching at 150 Mpc gives a sensitive volume of {usual:.2f} Gpc³. Matching at 80 Mpc "
        f"instead would change every forecast by {nearer / usual - 1:+.0%}."
    )


def circle(area_deg2, distance_mpc=None):
    """A Gaussian with this 90% area, in dark sky that UVEX can see."""
    radius = 2 * np.arcsin(np.sqrt((area_deg2 * u.deg**2).to_value(u.sr) / (4 * np.pi))) * u.rad
    distance = distance_mpc and distance_mpc * u.Mpc
    center = SkyCoord(60, -50, unit="deg")
    return SkyMap.circle(center, radius, event_time="2030-11-10", distance=distance)


def covered(area_deg2):
    return Scheduler(PROGRAM, gap=GAP).solve(circle(area_deg2), DEADLINE).probability


def farthest(area_deg2, distance_mpc):
    """Where the best plan falls to the cutoff: plan, move the source until it does, and repeat."""

    def margin(distance_mpc, plan):
        return plan.evaluate(Target(circle(area_deg2, distance_mpc), KILONOVA)).probability - CUTOFF

    for _ in range(2):
        target = Target(circle(area_deg2, distance_mpc), KILONOVA)
        plan = Scheduler(PROGRAM, gap=GAP).solve(target, DEADLINE)
        distance_mpc = brentq(margin, distance_mpc / 2, distance_mpc * 2, (plan,), rtol=0.003)
    return distance_mpc


def analytic_limits():
    scheduler = Scheduler(PROGRAM, cutoff=CUTOFF)
    return Trial(scheduler, {"luminosity": KILONOVA}, DEADLINE, "0 s").thresholds()["uvex"]


def exponent(values, areas):
    """The power of the `values` that the `areas` follow."""
    return np.polyfit(np.log(values), np.log(areas), 1)[0]


def thresholds(args):
    wide, deep = (
        ([1000, 3000], [1, 30, 100])
        if args.smoke
        else ([1000, 3000, 6000], [1, 30, 100, 300, 1000])
    )
    shares, limits = each(covered, wide), start(analytic_limits).result()
    widening = np.maximum(1, np.divide(deep, limits.deep_area_deg2))
    ours, papers = (limits.distance_mpc * widening ** (1 / n) for n in (limits.exponent, -4))
    started = [start(farthest, *guess) for guess in zip(deep, papers, strict=True)]

    shares = np.array(list(shares))
    swept_deg2 = limits.area_deg2 * np.log1p(-CUTOFF) / np.log(0.1)
    ratios = np.log(0.1) / np.log1p(-shares)
    rows = [
        [area, f"{share:.3f}", f"{swept_deg2 * ratio:.0f}", f"{swept_deg2 * ratio**2:.0f}"]
        for area, share, ratio in zip(wide, shares, ratios, strict=True)
    ]
    yield table(("90% area (deg²)", "Covered at 300 s", "Limit with R", "Limit with R²"), rows)

    planned = [future.result() for future in started]
    rows = [
        [f"{value:.0f}" for value in row] for row in zip(deep, planned, ours, papers, strict=True)
    ]
    yield table(("90% area (deg²)", "Planned (Mpc)", f"n = {limits.exponent:.2f}", "n = -4"), rows)
    # The smallest map fits in one field, so its distance does not depend on its area.
    yield paragraph(
        f"The plans fit an exponent of {exponent(ratios, wide):.2f} for R, and from {deep[1]} deg² "
        f"up, n = {exponent(planned[1:], deep[1:]):.2f}."
    )
