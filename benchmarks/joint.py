"""One plan for UVEX and ZTF, against each alone and against taking turns; and light curves.

UVEX has NUV and ZTF has r, for the first day, with two visits 30 min apart. The first table's
source is steady. In the second it is the built-in fading kilonova, and the plan without the light
curve takes it to stay at its peak. It fails if the joint plan, or the one with the curve, loses.
"""

import sys

from astropy import units as u
from common import (
    ABSMAG,
    S190425Z,
    S190814BV,
    S240422ED,
    choose,
    event_name,
    gain,
    note,
    parser_for,
    print_table,
    shared,
)
from scores import score

from skyplan import (
    FadingKilonova,
    GaussianLuminosity,
    LuminosityByBand,
    Program,
    Scheduler,
    SkyMap,
    Target,
)
from skyplan.observers import uvex, ztf
from skyplan.source import Band

SPACE = Program(uvex(), "NUV", exptime_min="300 s")
GROUND = Program(ztf(), "r", exptime_min="30 s")
STEADY = LuminosityByBand({"NUV": GaussianLuminosity(*ABSMAG), "r": GaussianLuminosity(-16, 1)})
FADING = FadingKilonova()


def at_its_peak(kilonova):
    models = {}
    for program in (SPACE, GROUND):
        (name,) = program.bands
        wavelength_aa = program.observer.camera.wavelength(name).to_value(u.AA)
        peak = kilonova.resolve(Band(program.name, name, wavelength_aa)).quantile(0.5)
        models[name] = GaussianLuminosity(float(peak), kilonova.scatter)
    return LuminosityByBand(models)


def together(skymap, solve):
    """The cells of a row, and whether the joint plan is the best."""
    target = Target(skymap, STEADY)
    space, ground, joint = (solve(each, target) for each in (SPACE, GROUND, [SPACE, GROUND]))
    turns = [
        first.observations + solve(second, target, planned=first).observations
        for first, second in [(space, GROUND), (ground, SPACE)]
    ]
    others = [score(each, target) for each in (space.observations, ground.observations, *turns)]
    ours = score(joint.observations, target)
    cells = [
        *(f"{value:.4f}" for value in (*others, ours)),
        *(gain(ours, max(rivals)) for rivals in (others[:2], others[2:])),
        f"{joint.gap:.1%}",
        f"{joint.table.meta['solution_time'].value:.0f}",
    ]
    return cells, ours >= max(others)


def fading(skymap, solve):
    """The cells of a row, and whether the plan with the light curve is the better."""
    target = Target(skymap, FADING)
    plans = [solve([SPACE, GROUND], t) for t in (Target(skymap, at_its_peak(FADING)), target)]
    without, ours = (score(plan.observations, target) for plan in plans)
    cells = [f"{without:.4f}", f"{ours:.4f}", gain(ours, without), f"{plans[1].gap:.1%}"]
    return cells, ours >= without


TABLES = {
    together: (
        *("UVEX", "ZTF", "UVEX first", "ZTF first", "Joint"),
        *("Over alone", "Over turns", "Gap", "Solve (s)"),
    ),
    fading: ("Planned at the peak", "Planned on the curve", "Gain", "Gap"),
}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--timelimit", help="for each plan, like 60s (default: none)")
    args = parser.parse_args()
    cases = {
        f"{compare.__name__}-{event_name(file)}": (compare, file)
        for compare in TABLES
        for file in (S190814BV, S240422ED, S190425Z)
    }

    def solve(programs, target, **options):
        return Scheduler(programs, timelimit=args.timelimit).solve(target, "1 day", **options)

    rows, losses = {compare: [] for compare in TABLES}, 0
    for name, (compare, file) in choose(cases, args.cases).items():
        cells, won = compare(SkyMap.read(shared("skymaps", file)), solve)
        note(f"{name}: {' '.join(cells)}{'' if won else ' (a loss)'}")
        rows[compare].append([event_name(file), *cells])
        losses += not won
    for compare, header in TABLES.items():
        print_table(("Map", *header), rows[compare])
    return bool(losses)


if __name__ == "__main__":
    sys.exit(main())
