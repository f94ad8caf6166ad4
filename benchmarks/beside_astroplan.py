"""Point targets and observability, side by side with astroplan."""

import warnings
from itertools import pairwise
from time import process_time
from typing import NamedTuple

import astroplan
import numpy as np
from astropy import units as u
from astropy.coordinates import AltAz, NonRotationTransformationWarning, SkyCoord, get_sun
from astropy.time import Time
from common import Fault, gain, paragraph, table
from jobs import each, start

from skyplan import Block, Scheduler, constraints
from skyplan._core.quantities import offline
from skyplan.observers import Axis, EquatorialMount, GroundObserver

#: The night, with a little twilight at each end.
START, NIGHT_S = Time("2025-03-01T03:00"), 10 * 3600
AIRMASS, RATE_DEG_S, SETTLE_S = 2.0, 1.0, 20.0
PALOMAR = GroundObserver.at_site("Palomar")
#: What rounding, and the difference between two ephemerides, may excuse.
SLACK_S, SLACK_DEG = 0.01, 0.01
BLOCKS, SOURCES, MINUTES = 60, 5000, 24 * 60


class TimedTarget(NamedTuple):
    name: str
    coord: SkyCoord
    length_s: float
    priority: int
    opens_s: float
    closes_s: float

    def window(self, module):
        return [module.TimeConstraint(at(self.opens_s), at(self.closes_s))]


def at(seconds):
    return START + seconds * u.s


def draw(seed, count):
    """Targets that are within three hours of the meridian as their windows open."""
    rng = np.random.default_rng(seed)
    # Whole minutes, since astroplan rounds exposures to its grid of 20 s.
    length_s = 60.0 * rng.integers(5, 21, count)
    width_s = np.round(length_s * rng.uniform(1.2, 3, count))
    opens_s = np.round(rng.uniform(0, NIGHT_S - width_s))
    meridian = at(opens_s).sidereal_time("mean", PALOMAR.site.lon).deg
    coords = SkyCoord(
        meridian + rng.uniform(-45, 45, count), rng.uniform(-5, 70, count), unit="deg"
    )
    columns = coords, length_s, rng.integers(1, 11, count).tolist(), opens_s, opens_s + width_s
    return [TimedTarget(f"T{i}", *values) for i, values in enumerate(zip(*columns, strict=True))]


def rules(module):
    return [module.AirmassConstraint(max=AIRMASS), module.AtNightConstraint.twilight_astronomical()]


def slew_s(one, other):
    ra_deg = abs((one.ra.deg - other.ra.deg + 180) % 360 - 180)
    return SETTLE_S + max(ra_deg, abs(one.dec.deg - other.dec.deg)) / RATE_DEG_S


def by_skyplan(targets):
    """The start and end of each scheduled target, by name."""
    axis = Axis(RATE_DEG_S * u.deg / u.s)
    mount = EquatorialMount(axis, axis, settle=SETTLE_S * u.s)
    observer = GroundObserver(PALOMAR.site, constraints=rules(constraints), slew=mount)
    blocks = [
        Block(t.name, t.coord, t.length_s * u.s, t.priority, constraints=t.window(constraints))
        for t in targets
    ]
    rows = Scheduler(observer).solve(None, NIGHT_S * u.s, blocks=blocks, start=START).exposures
    return {row["target"]: (row["start_time"], row["start_time"] + row["duration"]) for row in rows}


def by_astroplan(targets):
    def transitioner(old, new, start_time, observer):
        seconds = slew_s(old.target.coord, new.target.coord)
        return astroplan.TransitionBlock({"slew_time": seconds * u.s}, start_time)

    # To astroplan, the lowest number is the most urgent.
    blocks = [
        astroplan.ObservingBlock(
            astroplan.FixedTarget(t.coord, t.name),
            t.length_s * u.s,
            11 - t.priority,
            constraints=t.window(astroplan),
        )
        for t in targets
    ]
    scheduler = astroplan.PriorityScheduler(rules(astroplan), PALOMAR.to_astroplan(), transitioner)
    schedule = scheduler(blocks, astroplan.Schedule(START, at(NIGHT_S)))
    return {b.target.name: (b.start_time, b.end_time) for b in schedule.observing_blocks}


def faults(targets, times):
    """How many exposures overrun their windows, and how many other rules are broken."""
    visits = sorted(
        (*((time - START).sec for time in times[target.name]), target)
        for target in targets
        if target.name in times
    )
    overruns = sum(a < t.opens_s - SLACK_S or b > t.closes_s + SLACK_S for a, b, t in visits)
    others = sum(
        start_s - end_s < slew_s(old.coord, new.coord) - SLACK_S
        for (_, end_s, old), (start_s, _, new) in pairwise(visits)
    )
    for start_s, end_s, target in visits:
        frame = AltAz(obstime=at(np.linspace(start_s, end_s, 5)), location=PALOMAR.site)
        lowest_deg = target.coord.transform_to(frame).alt.deg.min()
        others += lowest_deg < np.degrees(np.arcsin(1 / AIRMASS)) - SLACK_DEG
        others += get_sun(frame.obstime).transform_to(frame).alt.deg.max() > -18 + SLACK_DEG
        others += end_s - start_s < target.length_s - SLACK_S
    return overruns, others


def timed(function, *args):
    began_s = process_time()
    return function(*args), process_time() - began_s


@offline()
def night(seed, scheduler):
    targets = draw(seed, BLOCKS)
    times, cpu_s = timed(scheduler, targets)
    priority = sum(target.priority for target in targets if target.name in times)
    return priority, len(times), sum(faults(targets, times)), f"{cpu_s:.1f}"


def blocks(args):
    seeds = range(1 if args.smoke else 3)
    theirs, ours = (each(night, seeds, scheduler) for scheduler in (by_astroplan, by_skyplan))
    rows = []
    for seed, their, our in zip(seeds, theirs, ours, strict=True):
        rows.append([seed, "astroplan", *their, "n/a"])
        rows.append([seed, "skyplan", *our, gain(our[0], their[0])])
        if our[2]:
            yield Fault(f"skyplan breaks a rule on seed {seed}.")
    yield table(("Seed", "Scheduler", "Priority", "Blocks", "Faults", "CPU (s)", "Gain"), rows)


@offline()
def observable(name, count):
    module, observer = constraints, PALOMAR
    if name == "astroplan":
        module, observer = astroplan, PALOMAR.to_astroplan()
    rng = np.random.default_rng(0)
    dec_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    coords = SkyCoord(rng.uniform(0, 360, count), dec_deg, unit="deg")
    times = Time("2025-03-10") + np.arange(MINUTES) * u.min
    limits = [*rules(module), module.MoonSeparationConstraint(min=25 * u.deg)]
    with warnings.catch_warnings(action="ignore", category=NonRotationTransformationWarning):
        # A small call first, so that neither is charged for loading its tables.
        module.is_observable(limits, observer, coords[:2], times[:2])
        return timed(module.is_observable, limits, observer, coords, times)


def observability(args):
    count = 200 if args.smoke else SOURCES
    asked = [start(observable, name, count) for name in ("astroplan", "skyplan")]
    (theirs, their_s), (ours, our_s) = (job.result() for job in asked)
    yield paragraph(
        f"For {count} targets astroplan takes {their_s:.2f} s and skyplan {our_s:.2f} s, a ratio "
        f"of {their_s / our_s:.0f}. They differ on {np.count_nonzero(ours != theirs)} of them."
    )
