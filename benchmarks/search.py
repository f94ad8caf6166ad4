"""The sections on the search itself: what its parts are worth, on new maps, and at scale."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from astropy.table import Table
from baseline import greedy
from common import S190425Z, S190814BV, S200316BJ, S240422ED, paragraph, table
from jobs import Case, command, each, listed, scratch, solved, start

from skyplan import Plan, planning
from skyplan.observers import FieldGrid
from skyplan.solver.params import Params
from skyplan.solver.routing.operators import OPERATORS
from skyplan.solver.routing.searcher import Searcher
from skyplan.study import simulate_events

#: The ablation guides tuning, so its events are not those that judge the result.
ABLATION_SEED, UNSEEN_SEED = 1, 20_301
NO_SHARING, OTHER_SEED = "No sharing out", "Another seed"
#: Each value keeps its type, or the solver would be compiled again.
VARIANTS = {
    OTHER_SEED: Params(),
    "No sketch": Params(rounds=0),
    "No search": Params(iterations_per_stop=0.0, fewest_iterations=0),
    **{
        f'No "{name}"': Params(
            operator_weights=tuple(w * (j != i) for j, w in enumerate(Params().operator_weights))
        )
        for i, name in enumerate(OPERATORS)
    },
    "No making room": Params(making_room=0.0),
    NO_SHARING: Params(),
    "No guidance from the dual": Params(guidance=0.0),
    "No finer slots": Params(finer=1.0),
    "No MILP stage": Params(most_integer=0, most_relaxed=0),
}
NARROW_CAMERA = """
[observers.narrow]
site = "CTIO"
footprint = {type = "rectangle", width = "17 arcmin", height = "17 arcmin"}
camera.filters = [{name = "r", depth = 21, exptime = "60 s"}]
constraints = [{type = "at_night", max_solar_altitude = "-18 deg"}, {type = "airmass", max = 2.5}]

[observers.narrow.slew]
type = "equatorial"
hour_angle = {rate = "2 deg/s"}
declination = {rate = "2 deg/s"}
readout = "10 s"
"""


def simulated_maps(seed, count):
    events = simulate_events(scratch(f"events-{seed}"), count, seed=seed)
    return [Path(event.skymap) for event in events.events]


def ablated(case, variant):
    usual = planning._options

    def options(*args):
        return replace(usual(*args), params=VARIANTS[variant])

    with ExitStack() as changes:
        changes.enter_context(patch.object(planning, "_options", options))
        if variant == NO_SHARING:
            changes.enter_context(patch.object(Searcher, "share_out", lambda *_: None))
        return solved(case.plus("--seed=1") if variant == OTHER_SEED else case)


def ablation(args):
    wanted = [Case.standard("uvex", "dorado_6.fits")]
    if not args.smoke:
        first, second = start(simulated_maps, ABLATION_SEED, 2).result()
        wanted += [
            *(Case.standard("uvex", S240422ED), Case.standard("ztf", S190425Z)),
            *(case for case in listed("hard.csv") if case.name == "ztf-moonlit"),
            *(Case.standard("uvex", first), Case.standard("ztf", second)),
        ]
    started = {"Everything": each(solved, wanted)}
    started |= {variant: each(ablated, wanted, variant) for variant in VARIANTS}
    figures = {
        variant: np.array([[run[key] for key in ("objective", "bound", "cpu_s")] for run in runs])
        for variant, runs in started.items()
    }
    usual, rows = figures["Everything"], []
    seen = usual[:, 0] > 0
    for variant, found in figures.items():
        objective, bound, _ = (found[seen] / usual[seen] - 1).T
        changes = (f"{change:+.2%}" for change in (objective.mean(), objective.min(), bound.mean()))
        rows.append([variant, *changes, f"{found[:, 2].sum():.1f}"])
    yield table(("Search", "Objective", "At worst", "Bound", "CPU (s)"), rows)
    yield f"Cases with something to observe: {seen.sum()}."


def beside_greedy(case):
    run = solved(case)
    plan = Plan.read(run["path"])
    baseline = greedy(case.flag("--mission"), plan.target, case.flag("--deadline"))
    return run | {"baseline": baseline}


def simulated(args):
    maps = start(simulated_maps, UNSEEN_SEED, 1 if args.smoke else args.events).result()
    started = {
        mission: each(beside_greedy, [Case.standard(mission, path) for path in maps])
        for mission in ("ztf", "uvex")
    }
    rows, quantiles = [], [0.5, 0.9, 1]
    for mission, results in started.items():
        runs = [run for run in results if run["objective"] or run["baseline"]]
        ratios = [run["objective"] / run["baseline"] for run in runs if run["baseline"]]
        cells = [mission, f"{len(runs)} of {len(maps)}"]
        for values, shares, form in [
            ([run["gap"] for run in runs], quantiles, ".1%"),
            ([run["cpu_s"] for run in runs], quantiles, ".1f"),
            (ratios, [0.5, 0], ".3f"),
        ]:
            cells += [format(np.quantile(values, q), form) if values else "n/a" for q in shares]
        rows.append(cells)
    spread = "90%", "Worst"
    header = "Mission", "Events", "Gap", *spread, "CPU (s)", *spread, "Over greedy", "Worst"
    yield table(header, rows)


def grid(steps):
    coords, path = FieldGrid.geodesic(steps).coords, scratch(f"grid-{steps}.csv")
    Table({"ra": coords.ra.deg, "dec": coords.dec.deg}).write(path)
    return path


def scaling(args):
    flags = "--mission ztf --sequence r,r --cadence 10min --exptime-min 120s --deadline 1day"
    usual = Case.of("usual", S200316BJ if args.smoke else S190425Z, flags).plus(
        "--skygrid", grid(13)
    )
    sizes = {
        "1692 fields, 1 night, 2 visits": usual,
        "16,812 fields": usual.changed("--skygrid", "--skygrid", grid(41)),
        "10 nights": usual.changed("--deadline", "--deadline", "10day"),
        "20 visits": usual.changed("--sequence", "--sequence", ",".join("r" * 20)),
    }
    scratch("narrow.toml").write_text(NARROW_CAMERA)
    name, file = ("S190814bv", S190814BV) if args.smoke else ("S190425z", S190425Z)
    narrow = start(command, Case.of("narrow", file, "").plus("--campaign", scratch("narrow.toml")))
    runs, rows = list(each(command, sizes.values())), []
    for size, run in zip(sizes, runs, strict=True):
        cells = [size, f"{run['objective']:.4f}", f"{run['gap']:.1%}"]
        for key, form in {"cpu_s": ".1f", "solve_s": ".1f", "memory_mb": ".0f"}.items():
            cells += [format(run[key], form), f"{run[key] / runs[0][key]:.1f}"]
        rows.append(cells)
    costs = "CPU (s)", "Ratio", "Solve (s)", "Ratio", "Memory (MB)", "Ratio"
    yield table(("Size", "Objective", "Gap", *costs), rows)
    yield paragraph(
        "A field of 17 arcmin at Cerro Tololo covers {objective:.4f} of {name} in a day, with a "
        "gap of {gap:.1%}, in {cpu_s:.1f} s and {memory_mb:.0f} MB.".format(
            name=name, **narrow.result()
        )
    )
