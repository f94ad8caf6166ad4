"""Every case of cases.csv by each method, in one table, scored by the referee.

skyplan    the whole command
paper      the paper's MILP on the same solver, given 30 times skyplan's solve time
baseline   the most probable fields first; see baseline.py
gwemopt    on the ZTF cases, if GWEMOPT_PYTHON names the Python of an environment that has it

Violations counts the rules that a plan breaks. Claim is how far a planner's own figure is from the
referee's score. Gap is against all fields; Own gap is what the paper's model proved for itself.
First is the time to the first plan. Each run is a fresh process on one thread, and its times
include the imports. It fails if a run does, or if skyplan breaks a rule or misses a floor.
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from threading import Lock

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from common import cell, choose, note, parser_for, print_paragraph, print_table
from processes import RunError, judged, measure, read_cases, referee, write_exposures

from skyplan._core.files import atomic_write

METHODS = ("skyplan", "paper", "baseline", "gwemopt")
PAPER_TIMES, USUAL_GAP = 30, 0.005
GWEMOPT = """
from astropy.utils import data, iers
data.conf.allow_internet, iers.conf.auto_download, iers.conf.auto_max_age = False, False, None
from gwemopt.run import run
run()
"""
# Its own tests run ZTF like this. In one filter it would pay for a change at every exposure.
GWEMOPT_OPTIONS = (
    *("--telescopes=ZTF", "--doTiles", "--doSchedule", "--doChipGaps", "--scheduleType=greedy"),
    *("--filters=g,r", "--doSingleExposure", "--doAlternatingFilters", "--doBalanceExposure"),
    *("--mindiff=1800", "--airmass=2.5", "--Tobs=0,1", "--geometry=2d"),
)


def paper(case, ours, cap_s):
    limit_s = min(PAPER_TIMES * ours["solve_s"], cap_s)
    # It must not stop, content, at a wider gap than the one that it has to match.
    gap = min(max(ours["gap"], 0), USUAL_GAP)
    run = judged(case, "--formulation=paper", f"--timelimit={limit_s}s", f"--gap={gap}")
    # Its progress is recorded only when the solver returns, not at its first plan.
    return run | {"limit_s": limit_s, "first_s": None}


def baseline(case):
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.ecsv")
        cost = measure(sys.executable, Path(__file__).with_name("baseline.py"), case.name, plan)
        claimed = {"objective": Table.read(plan).meta["objective_value"]}
        return cost | claimed | {"first_s": cost["total_s"]} | referee(case, plan)


def gwemopt(case):
    """The referee's score credits each field visited twice, whatever rules the visits break."""
    with tempfile.TemporaryDirectory() as folder:
        cost = measure(
            *(os.environ["GWEMOPT_PYTHON"], "-c", GWEMOPT, *GWEMOPT_OPTIONS),
            f"--exposuretimes={case.exptime_min_s},{case.exptime_min_s}",
            f"--event={case.skymap}",
            f"--outputDir={folder}",
        )
        lines = Path(folder, "schedule_ZTF.dat").read_text().splitlines()
        ra, dec, mjd, _, length_s = np.reshape(
            [[float(word) for word in line.split()[1:6]] for line in lines], (-1, 5)
        ).T
        # It writes a difference of two MJDs, cut to whole seconds, so 300 s often comes out as 299.
        length_s[length_s == case.exptime_min_s - 1] += 1
        plan, coords = Path(folder, "plan.ecsv"), SkyCoord(ra, dec, unit="deg")
        write_exposures(plan, coords, 0 * ra * u.deg, Time(mjd, format="mjd"), length_s * u.s)
        return cost | {"first_s": cost["total_s"]} | referee(case, plan)


class Results:
    """Finished runs by case and method, kept in a file if there is one."""

    def __init__(self, path):
        self.path, self.lock, self.failed, self.interrupted = path, Lock(), [], False
        self.runs = json.loads(path.read_text()) if path and path.exists() else {}

    def get(self, case, method):
        return self.runs.get(f"{case.name} {method}")

    def make(self, case, method, function, *args):
        key = f"{case.name} {method}"
        if self.interrupted:
            return
        try:
            run = function(case, *args)
        except RunError as error:
            note(f"{key} failed: {error}")
            self.failed.append(key)
            return
        if self.interrupted:
            return
        note(f"{key}: {run['score']:.4f} in {run['total_s']:.0f} s", *run["violations"])
        with self.lock:
            self.runs[key] = run
            if self.path:
                with atomic_write(self.path) as draft:
                    Path(draft).write_text(json.dumps(self.runs, indent=1))


def methods_for(case, args):
    """skyplan's own run comes first, and with the paper's, whose time limit it sets."""
    applies = {
        "paper": case.mission == "uvex" or args.paper_on_ztf,
        "gwemopt": case.mission == "ztf" and bool(os.environ.get("GWEMOPT_PYTHON")),
    }
    chosen = {method for method in args.methods if applies.get(method, True)}
    return [m for m in METHODS if m in chosen or (m == "skyplan" and "paper" in chosen)]


def run_case(case, args, results):
    for method in methods_for(case, args):
        done, ours = results.get(case, method), results.get(case, "skyplan")
        if method != "paper" and not done:
            planner = {"skyplan": judged, "baseline": baseline, "gwemopt": gwemopt}[method]
            results.make(case, method, planner)
        elif method == "paper" and ours:
            # A kept run will not do if it was cut shorter than this one would be.
            due_s = min(PAPER_TIMES * ours["solve_s"], args.paper_cap)
            if not done or (done["status"] == "time limit" and done["limit_s"] < due_s):
                results.make(case, method, paper, ours, args.paper_cap)


def row(case, method, run):
    claimed = run.get("objective")
    return [
        *(case.name, method, f"{run['score']:.4f}"),
        cell(case.floor if method == "skyplan" else None, ".4f"),
        len(run["violations"]),
        cell(claimed / run["score"] - 1 if claimed is not None and run["score"] else None, "+.2%"),
        *(cell(run.get(key), ".1%") for key in ("gap", "model_gap")),
        *(cell(run[key], ".1f") for key in ("first_s", "total_s")),
        f"{run['memory_mb']:.0f}",
    ]


def against_the_paper(pairs):
    """The verdict at the median, from pairs of skyplan's run and the paper's."""
    ours, true, own = (
        median(pair[which][key] for pair in pairs)
        for which, key in [(0, "gap"), (1, "gap"), (1, "model_gap")]
    )
    matched = sum(theirs["model_gap"] <= run["gap"] for run, theirs in pairs)
    capped = [
        theirs["limit_s"] / run["solve_s"]
        for run, theirs in pairs
        if theirs["status"] == "time limit" and theirs["limit_s"] < PAPER_TIMES * run["solve_s"]
    ]
    text = (
        f"The median gap over the cases with something to observe ({len(pairs)}) is {ours:.1%} for "
        f"skyplan. Given {'at most ' if capped else ''}{PAPER_TIMES} times skyplan's solve time, "
        "the paper's formulation "
        f"{'has not' if own > ours else 'has'} proved as small a gap at the median: {own:.1%} for "
        f"its own model, and {true:.1%} against all fields. Its own gap is as small as skyplan's "
        f"in {matched} of them."
    )
    if capped:
        text += (
            f" A cap cut {len(capped)} of its runs short, to as little as {min(capped):.1f} times "
            "skyplan's solve time."
        )
    return text


def arguments():
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("--methods", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    add("--jobs", type=int, default=1, metavar="N", help="runs at once (default: 1)")
    add("--results", type=Path, metavar="FILE", help="keep finished runs as JSON, and resume")
    add("--paper-cap", type=float, default=np.inf, metavar="SECONDS", help="(default: no cap)")
    add("--paper-on-ztf", action="store_true", help="run the paper's model on the ZTF cases too")
    args = parser.parse_args()
    if args.jobs < 1 or args.paper_cap <= 0:
        parser.error("--jobs and --paper-cap must be positive")
    if not (python := os.environ.get("GWEMOPT_PYTHON")) and "gwemopt" in args.methods:
        note("gwemopt is left out, since GWEMOPT_PYTHON is not set")
    elif python and not os.access(python, os.X_OK):
        parser.error(f"GWEMOPT_PYTHON is {python}, which is not the path of a program")
    return args


def main():
    args = arguments()
    cases, results = choose(read_cases(), args.cases).values(), Results(args.results)
    with ThreadPoolExecutor(args.jobs) as pool:
        try:
            list(pool.map(lambda case: run_case(case, args, results), cases))
        except KeyboardInterrupt:
            # skyplan answers Ctrl-C with its best plan so far, which is not a finished run.
            results.interrupted = True
            sys.exit("interrupted")

    rows, pairs, faults = [], [], [f"{key} failed" for key in results.failed]
    for case in cases:
        runs = {m: run for m in methods_for(case, args) if (run := results.get(case, m))}
        rows += [row(case, method, run) for method, run in runs.items()]
        if ours := runs.get("skyplan"):
            faults += [f"{case.name} breaks a rule ({each})" for each in ours["violations"]]
            if ours["score"] < (case.floor or 0):
                faults.append(f"{case.name} is under its floor")
            if "paper" in runs and ours["score"]:
                pairs.append((ours, runs["paper"]))
    scores = "Score", "Floor", "Violations", "Claim", "Gap", "Own gap"
    print_table(("Case", "Method", *scores, "First (s)", "Total (s)", "Memory (MB)"), rows)
    if pairs:
        print_paragraph(against_the_paper(pairs))
    if faults:
        print_paragraph("; ".join(faults))
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
