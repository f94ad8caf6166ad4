"""Observability of 5000 targets over 24 hours at one-minute steps, side by side with astroplan.

    python benchmarks/observability.py

Both answer the same call, with the same constraints. It fails unless they agree and skyplan takes
a twentieth of the CPU time or less.
"""

import sys
import warnings
from time import process_time

import astroplan
import numpy as np
from astropy import units as u
from astropy.coordinates import NonRotationTransformationWarning, SkyCoord
from astropy.time import Time

from skyplan import constraints
from skyplan._core.quantities import offline
from skyplan.observers import GroundObserver

TARGETS, MINUTES, GOAL = 5000, 24 * 60, 20


def rules(module):
    return [
        module.AirmassConstraint(max=2.5),
        module.AtNightConstraint.twilight_astronomical(),
        module.MoonSeparationConstraint(min=25 * u.deg),
    ]


def timed(function, *args):
    start = process_time()
    result = function(*args)
    return result, process_time() - start


@offline()
def main():
    warnings.simplefilter("ignore", NonRotationTransformationWarning)
    rng = np.random.default_rng(0)
    dec_deg = np.degrees(np.arcsin(rng.uniform(-1, 1, TARGETS)))
    coords = SkyCoord(rng.uniform(0, 360, TARGETS), dec_deg, unit="deg")
    times = Time("2025-03-10") + np.arange(MINUTES) * u.min
    site = GroundObserver.at_site("Palomar")

    def ask(module, observer):
        # A small call first, so that neither is charged for loading its tables.
        module.is_observable(rules(module), observer, coords[:2], times[:2])
        return timed(module.is_observable, rules(module), observer, coords, times)

    ours, our_s = ask(constraints, site)
    theirs, their_s = ask(astroplan, site.to_astroplan())
    _, segments_s = timed(
        site.constrained(rules(constraints)).observability, coords, *times[[0, -1]]
    )

    print(f"CPU seconds for {TARGETS} targets at {MINUTES} times: airmass, night and the Moon")
    for name, seconds in [
        ("astroplan is_observable", their_s),
        ("skyplan is_observable", our_s),
        ("skyplan segments, to a second", segments_s),
    ]:
        print(f"  {name:30} {seconds:6.2f}")
    differ = np.count_nonzero(ours != theirs)
    print(f"Observable: {ours.sum()} targets; the two differ on {differ}")
    print(f"Ratio: {their_s / our_s:.0f} (the goal is {GOAL})")
    # A target within arcseconds of a limit may fall on either side of it.
    return 0 if their_s >= GOAL * our_s and differ <= TARGETS / 1000 else 1


if __name__ == "__main__":
    sys.exit(main())
