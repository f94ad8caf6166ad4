"""The UVEX study of Singer et al. (2025) on simulated events, which are not the paper's.

python benchmarks/study.py                  200 events, on two workers
python benchmarks/study.py --thresholds     the analytic thresholds beside real plans
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy.optimize import brentq

from skyplan import GaussianLuminosity, Program, Scheduler, SkyMap, Target
from skyplan.observers import uvex
from skyplan.study import run_study, simulate_events
from skyplan.study.trial import Trial

PROGRAM = Program(uvex(), "NUV", exptime_min="300 s", visits=2, cadence="30 min")
KILONOVA = GaussianLuminosity(-12.4, 1.3)
DEADLINE, CUTOFF, GAP = "6 h", 0.1, 0.02


def study(folder, count, workers):
    began_s = time.perf_counter()
    events = simulate_events(folder / "events", count, seed=0)
    result = run_study(
        events,
        Scheduler(PROGRAM, cutoff=CUTOFF, gap=GAP),
        KILONOVA,
        deadline=DEADLINE,
        output=folder / "results",
        workers=workers,
        restart=True,
    )
    wall_s, cpu_s = time.perf_counter() - began_s, sum(os.times()[:4])
    result.plot(folder / "study.png")
    table, limits = result.table, result.thresholds["uvex"]
    inside = table["area"].value < limits.area_at(table["distance"].value)
    chosen, each_s = table["selected"], table["cpu_time"].value
    print(result)
    print(f"The selected plans predicted {table['probability'][chosen].sum():.1f} detections")
    print(
        f"Selected: {chosen[inside].sum()} of {inside.sum()} events inside the thresholds,", end=""
    )
    print(f" {chosen[~inside].sum()} of {(~inside).sum()} outside")
    print(f"Wall time {wall_s:.0f} s on {workers} workers; CPU time {cpu_s:.0f} s in all")
    print(f"CPU time of an event: median {np.median(each_s):.1f} s, most {each_s.max():.1f} s")


def circle(area_deg2, distance_mpc=None):
    """A Gaussian with this 90% area, in dark sky that UVEX can see."""
    radius = 2 * np.arcsin(np.sqrt((area_deg2 * u.deg**2).to_value(u.sr) / (4 * np.pi))) * u.rad
    distance = distance_mpc and distance_mpc * u.Mpc
    center = SkyCoord(60, -50, unit="deg")
    return SkyMap.circle(center, radius, event_time="2030-11-10", distance=distance)


def farthest(area_deg2, distance_mpc):
    """Where the best plan falls to the cutoff: plan, move the source until it does, and repeat."""

    def margin(distance_mpc, plan):
        return plan.evaluate(Target(circle(area_deg2, distance_mpc), KILONOVA)).probability - CUTOFF

    for _ in range(2):
        target = Target(circle(area_deg2, distance_mpc), KILONOVA)
        plan = Scheduler(PROGRAM, gap=GAP).solve(target, DEADLINE)
        distance_mpc = brentq(margin, distance_mpc / 2, distance_mpc * 2, (plan,), rtol=0.003)
    return distance_mpc


def thresholds():
    scheduler = Scheduler(PROGRAM, cutoff=CUTOFF)
    limits = Trial(scheduler, {"luminosity": KILONOVA}, DEADLINE, "0 s").thresholds()["uvex"]
    print(limits)
    swept = limits.area_deg2 * np.log1p(-CUTOFF) / np.log(0.1)
    areas, ratios = [1000, 3000, 6000], []
    print("90% area   covered at 300 s   area threshold at that cutoff: ratio, ratio squared")
    for area in areas:
        covered = Scheduler(PROGRAM, gap=GAP).solve(circle(area), DEADLINE).probability
        ratios.append(ratio := np.log(0.1) / np.log1p(-covered))
        print(f"{area:8} {covered:12.3f} {swept * ratio:20.0f} {swept * ratio**2:10.0f}")
    print(f"Exponent of the ratio: {np.polyfit(np.log(ratios), np.log(areas), 1)[0]:.2f}")

    areas, distances = [1, 30, 100, 300, 1000], []
    print("90% area   distance at the cutoff: planned, by our exponent, by the paper's")
    for area in areas:
        share = max(1, area / limits.deep_area_deg2)
        ours, papers = (limits.distance_mpc * share ** (1 / n) for n in (limits.exponent, -4))
        distances.append(farthest(area, papers))
        print(f"{area:8} {distances[-1]:12.0f} {ours:10.0f} {papers:10.0f}")
    slope = np.polyfit(np.log(distances[1:]), np.log(areas[1:]), 1)[0]
    print(f"Exponent of the distance, from {areas[1]} to {areas[-1]} deg2: {slope:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the events, results and figure")
    parser.add_argument("--thresholds", action="store_true")
    args = parser.parse_args()
    if args.thresholds:
        thresholds()
    else:
        with tempfile.TemporaryDirectory() as temporary:
            study(args.keep or Path(temporary), args.events, args.workers)
