"""Point targets with tight windows, side by side with astroplan's PriorityScheduler.

Each seed draws more targets than one night at Palomar can hold: exposures of 5 to 20 min,
priorities of 1 to 10, and windows 1.2 to 3 times as long as the exposure. Both schedulers keep
the same airmass limit, night and slews. Both schedules are then checked with astropy alone.
It fails if skyplan breaks a rule, or schedules less priority on any seed.
"""

import sys
from itertools import pairwise
from time import process_time
from typing import NamedTuple

import astroplan
import numpy as np
from astropy import units as u
from astropy.coordinates import AltAz, SkyCoord, get_sun
from astropy.time import Time
from common import choose, gain, note, parser_for, print_table

from skyplan import Block, Scheduler, constraints
from skyplan._core.quantities import offline
from skyplan.observers import Axis, EquatorialMount, GroundObserver

#: The night, with a little twilight at each end.
START, NIGHT_S = Time("2025-03-01T03:00"), 10 * 3600
AIRMASS, RATE_DEG_S, SETTLE_S = 2.0, 1.0, 20.0
PALOMAR = GroundObserver.at_site("Palomar")
#: What rounding, and the difference between two ephemerides, may excuse.
SLACK_S, SLACK_DEG = 0.01, 0.01


class Wish(NamedTuple):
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
    return [Wish(f"T{i}", *values) for i, values in enumerate(zip(*columns, strict=True))]


def rules(module):
    return [module.AirmassConstraint(max=AIRMASS), module.AtNightConstraint.twilight_astronomical()]


def slew_s(one, other):
    ra_deg = abs((one.ra.deg - other.ra.deg + 180) % 360 - 180)
    return SETTLE_S + max(ra_deg, abs(one.dec.deg - other.dec.deg)) / RATE_DEG_S


def by_skyplan(wishes):
    """The start and end of each scheduled target, by name."""
    axis = Axis(RATE_DEG_S * u.deg / u.s)
    mount = EquatorialMount(axis, axis, settle=SETTLE_S * u.s)
    observer = GroundObserver(PALOMAR.site, constraints=rules(constraints), slew=mount)
    blocks = [
        Block(w.name, w.coord, w.length_s * u.s, w.priority, constraints=w.window(constraints))
        for w in wishes
    ]
    rows = Scheduler(observer).solve(None, NIGHT_S * u.s, blocks=blocks, start=START).exposures
    return {row["target"]: (row["start_time"], row["start_time"] + row["duration"]) for row in rows}


def by_astroplan(wishes):
    def transitioner(old, new, start_time, observer):
        seconds = slew_s(old.target.coord, new.target.coord)
        return astroplan.TransitionBlock({"slew_time": seconds * u.s}, start_time)

    # To astroplan, the lowest number is the most urgent.
    blocks = [
        astroplan.ObservingBlock(
            astroplan.FixedTarget(w.coord, w.name),
            w.length_s * u.s,
            11 - w.priority,
            constraints=w.window(astroplan),
        )
        for w in wishes
    ]
    scheduler = astroplan.PriorityScheduler(rules(astroplan), PALOMAR.to_astroplan(), transitioner)
    schedule = scheduler(blocks, astroplan.Schedule(START, at(NIGHT_S)))
    return {b.target.name: (b.start_time, b.end_time) for b in schedule.observing_blocks}


def faults(wishes, times):
    """How many exposures overrun their windows, and how many other rules are broken."""
    visits = sorted(
        (*((time - START).sec for time in times[wish.name]), wish)
        for wish in wishes
        if wish.name in times
    )
    overruns = sum(a < w.opens_s - SLACK_S or b > w.closes_s + SLACK_S for a, b, w in visits)
    others = sum(
        start_s - end_s < slew_s(old.coord, new.coord) - SLACK_S
        for (_, end_s, old), (start_s, _, new) in pairwise(visits)
    )
    for start_s, end_s, wish in visits:
        frame = AltAz(obstime=at(np.linspace(start_s, end_s, 5)), location=PALOMAR.site)
        lowest_deg = wish.coord.transform_to(frame).alt.deg.min()
        others += lowest_deg < np.degrees(np.arcsin(1 / AIRMASS)) - SLACK_DEG
        others += get_sun(frame.obstime).transform_to(frame).alt.deg.max() > -18 + SLACK_DEG
        others += end_s - start_s < wish.length_s - SLACK_S
    return overruns, others


@offline()
def main():
    parser = parser_for(__doc__)
    parser.add_argument("--blocks", type=int, default=60, help="targets (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=8, help="how many (default: %(default)s)")
    args = parser.parse_args()
    rows, failed = [], False
    for name, seed in choose({f"seed-{n}": n for n in range(args.seeds)}, args.cases).items():
        note(name)
        wishes, theirs = draw(seed, args.blocks), None
        for scheduler, make in {"astroplan": by_astroplan, "skyplan": by_skyplan}.items():
            began_s = process_time()
            times = make(wishes)
            cpu_s, broken = process_time() - began_s, faults(wishes, times)
            priority = sum(wish.priority for wish in wishes if wish.name in times)
            cells = len(times), priority, gain(priority, theirs), *broken, f"{cpu_s:.1f}"
            rows.append([seed, scheduler, *cells])
            if scheduler == "astroplan":
                theirs = priority
            else:
                failed |= priority < theirs or any(broken)
    header = "Blocks", "Priority", "Gain", "Overruns", "Other faults", "CPU (s)"
    print_table(("Seed", "Scheduler", *header), rows)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
