"""Replanning halfway through a plan, and ZTF's search for GW190425 beside a plan of ours.

A plan is stopped at its middle exposure and the rest is planned again: first with nothing
changed, then with the map moved 5 degrees in right ascension. It fails if the first loses 1% or
more, or if the second does worse than carrying on.

For GW190425, our plans keep to the spans of the four nights in which ZTF observed, with no more
exposures than it logged, of the 30 s that it logged. Many of ZTF's were probably longer, so its
log is scored both at the depths that it measured and at those that 30 s would give. Covering a
field twice takes any bands; detecting twice takes one band. The source is the fading kilonova.
"""

import sys
from dataclasses import replace
from functools import partial, reduce
from operator import or_

import healpy as hp
import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from common import (
    S190425Z,
    S190814BV,
    S240422ED,
    choose,
    gain,
    note,
    parser_for,
    print_table,
    shared,
)
from processes import Case
from scores import score

from skyplan import (
    FadingKilonova,
    GaussianLuminosity,
    Observations,
    Program,
    Scheduler,
    SkyMap,
    Target,
    evaluate,
)
from skyplan._core.quantities import offline
from skyplan.constraints import TimeConstraint
from skyplan.observers import ztf
from skyplan.observers.presets import PRESETS

REPLANNED = [
    *(Case("uvex", file) for file in ("O5_800.fits", S190814BV, S240422ED)),
    Case("ztf", "S200316bj_LALInference.multiorder.fits"),
]
SHIFT_DEG, NSIDE, MOST_LOSS = 5, 256, 0.01


def shifted(skymap):
    """The map turned about the pole, with its mean distance and spread in every direction."""
    ra, dec = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), nest=True, lonlat=True)
    coords = SkyCoord(ra - SHIFT_DEG, dec, unit="deg")
    density, (mean, stdev) = skymap.density(coords), skymap.distance_at(coords)
    known = np.isfinite(mean)
    distance = [np.average(each[known], weights=density[known]) for each in (mean, stdev)]
    return SkyMap.from_healpix(density, nest=True, event_time=skymap.event_time, distance=distance)


def replanning(case, scheduler_for):
    """The cells of a row, and whether replanning did as well as it should."""
    exptime = case.exptime_min_s * u.s
    scheduler = scheduler_for(Program(PRESETS[case.mission](), case.band, exptime_min=exptime))
    old = Target(SkyMap.read(case.skymap), case.absmag and GaussianLuminosity(*case.absmag))
    plan = scheduler.solve(old, case.deadline)
    whole = plan.observations
    half = len(whole) // 2
    scores = []
    for target in (old, replace(old, skymap=shifted(old.skymap))):
        rest = scheduler.solve(target, case.deadline, start=whole.start[half], observed=plan)
        scores += [score(whole, target), score(whole[:half] + rest.observations, target)]
    same, again, carried_on, followed = scores
    cells = [f"{value:.4f}" for value in scores]
    cells = [*cells[:2], gain(again, same), *cells[2:], f"{followed - carried_on:+.4f}"]
    return cells, again > (1 - MOST_LOSS) * same and followed >= carried_on


def gw190425(scheduler_for):
    observer, skymap = ztf(), SkyMap.read(shared("skymaps", S190425Z))
    log = Observations.read(shared("samples", "ZTF_GW190425_observation_data.csv"), observer)
    ends = log.start + log.duration_s * u.s
    nights = np.split(np.arange(len(log)), 1 + np.flatnonzero(np.diff(log.start.jd) > 0.25))
    exptime = np.median(log.duration_s) * u.s
    program = Program(
        observer,
        "r",
        exptime_min=exptime,
        exptime_max=exptime,
        # An allocation pays for slews too, and none is quicker than the readout.
        allocation=(len(log) - 1) * observer.slew.readout + len(log) * exptime,
        constraints=reduce(or_, (TimeConstraint(log.start[n[0]], ends[n[-1]]) for n in nights)),
    )
    kilonova = Target(skymap, FadingKilonova())
    searches = {"ZTF, measured depths": log, "ZTF, modelled depths": replace(log, depth=np.nan)}
    for aim, target in {"coverage": skymap, "the kilonova": kilonova}.items():
        note(f"GW190425, for {aim}")
        searches[f"skyplan, for {aim}"] = (
            scheduler_for(program).solve(target, ends[-1]).observations
        )

    rows = []
    for name, search in searches.items():
        scores = [
            evaluate(exposures, target, visits=visits).probability
            for exposures, target in [(replace(search, band="r"), skymap), (search, kilonova)]
            for visits in (1, 2)
        ]
        rows.append([name, len(search), *(f"{value:.4f}" for value in scores)])
    scored = "Covered once", "Covered twice", "Detected once", "Detected twice"
    print_table(("Search", "Exposures", *scored), rows)


@offline()
def main():
    parser = parser_for(__doc__)
    parser.add_argument("--timelimit", help="for each plan, like 60s (default: none)")
    args = parser.parse_args()
    scheduler_for = partial(Scheduler, timelimit=args.timelimit)
    cases = choose({case.name: case for case in REPLANNED} | {"GW190425": None}, args.cases)
    rows, failed = [], False
    for case in filter(None, cases.values()):
        cells, passed = replanning(case, scheduler_for)
        note(f"{case.name}: {' '.join(cells)}{'' if passed else ' (a loss)'}")
        rows.append([case.name, *cells])
        failed |= not passed
    same, moved = ("Same map", "Replanned", "Change"), ("New map", "Replanned", "Gain")
    print_table(("Case", *same, *moved), rows)
    if "GW190425" in cases:
        gw190425(scheduler_for)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
