"""The cost of ten times the usual size, and how closely a time limit is kept.

The usual size is the paper's UVEX set-up on one map. Each other row enlarges one thing. A map's
pixels count twice over: as the rows of its file, and as the points on which it is sampled, where
HEALPix offers a step of 16 and not 10. Every run is the whole command in a fresh process.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from astropy.table import Table
from common import S190425Z, S240422ED, choose, note, parser_for, print_table, shared
from processes import Case, RunError, schedule

from skyplan import SkyMap
from skyplan.observers import FieldGrid

#: Each size, and the one that it is a multiple of.
SIZES = {
    "usual": "usual",
    "fields-x10": "usual",
    "window-x10": "usual",
    "pixels-x10": "usual",
    "nside-128": "nside-128",
    "nside-512": "nside-128",
}
KILONOVA = "--absmag-mean=-16", "--absmag-stdev=1"
LARGEST = {
    "limit-uvex": Case("uvex", S190425Z).options,
    "limit-ztf": Case("ztf", S190425Z, 30).options,
    "limit-rubin": ["--mission=rubin", *KILONOVA],
    "limit-four": [*(f"--mission={m}" for m in ("uvex", "ultrasat", "ztf", "rubin")), *KILONOVA],
}


def denser_grid(path):
    """54,042 fields in place of 5412."""
    coords = FieldGrid.geodesic(68, 10).coords
    Table({"ra": coords.ra.deg, "dec": coords.dec.deg}).write(path)
    return path


def finer_map(original, path):
    """The same map, with its pixels split in 4 and in 16 by turns."""
    SkyMap.read(original).write(path)
    table = Table.read(path)
    parts = np.resize([4, 16], len(table))
    finer = table[np.repeat(np.arange(len(table)), parts)]
    finer["UNIQ"] = finer["UNIQ"] * np.repeat(parts, parts) + np.concatenate(
        [np.arange(count) for count in parts]
    )
    # Equal neighbours could be merged again as they are read.
    finer["PROBDENSITY"] *= np.random.default_rng(0).uniform(0.999, 1.001, len(finer))
    finer.write(path, overwrite=True)
    return path


def elsewhere(function, *args):
    """Call it in another process, lest its memory be counted in every later run's peak."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


def run_size(name, case, folder):
    skymap, options = case.skymap, case.options
    if name == "fields-x10":
        options += ["--skygrid", elsewhere(denser_grid, folder / "fields.csv")]
    elif name == "window-x10":
        options[options.index("--deadline") + 1] = "60h"
    elif name == "pixels-x10":
        skymap = elsewhere(finer_map, skymap, folder / "finer.fits")
    elif name.startswith("nside"):
        options += ["--nside", name.removeprefix("nside-")]
    note(name)
    return schedule(skymap, folder / "plan.ecsv", *options)


def sizes(names, case, folder):
    needed = [name for name in SIZES if name in names or name in map(SIZES.get, names)]
    runs = {name: run_size(name, case, folder) for name in needed}
    rows = []
    for name, run in runs.items():
        cells = [name, f"{run['objective']:.4f}", f"{run['gap']:.1%}"]
        for key, form in {"total_s": ".1f", "solve_s": ".1f", "memory_mb": ".0f"}.items():
            cells += [format(run[key], form), f"{run[key] / runs[SIZES[name]][key]:.1f}"]
        rows.append(cells)
    costs = "Total (s)", "Ratio", "Solve (s)", "Ratio", "Memory (MB)", "Ratio"
    print_table(("Size", "Objective", "Gap", *costs), rows)


def time_limits(names, limits_s, folder):
    rows = []
    for name in names:
        for limit_s in limits_s:
            note(f"{name}, {limit_s:g} s")
            # With no gap to settle for, only a search that stalls ends before the limit.
            options = *LARGEST[name], "--gap=0", f"--timelimit={limit_s}s"
            run = schedule(shared("skymaps", S190425Z), folder / "plan.ecsv", *options)
            times = f"{limit_s:g}", f"{run['total_s']:.1f}", f"{run['total_s'] - limit_s:+.1f}"
            result = f"{run['objective']:.4f}", f"{run['gap']:.1%}", run["status"]
            rows.append([name.removeprefix("limit-"), *times, *result])
    header = "Observers", "Limit (s)", "Total (s)", "Over (s)", "Objective", "Gap", "Ended by"
    print_table(header, rows)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--map", default=S240422ED, help="for the sizes (default: %(default)s)")
    parser.add_argument("--limits", type=float, nargs="+", default=[5, 20], metavar="SECONDS")
    args = parser.parse_args()
    names = choose(SIZES | LARGEST, args.cases)
    with tempfile.TemporaryDirectory() as folder:
        try:
            sizes([name for name in names if name in SIZES], Case("uvex", args.map), Path(folder))
            time_limits([name for name in names if name in LARGEST], args.limits, Path(folder))
        except RunError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
