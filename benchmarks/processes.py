"""Run a planner in a fresh process, measure it, and have the referee judge its plan."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from astropy.table import Table
from common import ABSMAG, event_name, shared

#: Libraries would otherwise take a thread for each core, and runs side by side would compete.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class RunError(Exception):
    pass


@dataclass(frozen=True)
class Case:
    """The paper's set-up for UVEX, or coverage in the first day for ZTF."""

    mission: str
    file: str
    exptime_min_s: int = 300
    #: Scores from cases.csv: of an earlier trial or estimate, and the least that is acceptable.
    reference: float | None = None
    floor: float | None = None

    @property
    def name(self):
        exposure = f"-{self.exptime_min_s}s" if self.mission == "ztf" else ""
        return f"{self.mission}-{event_name(self.file)}{exposure}"

    @property
    def skymap(self):
        return shared("skymaps", self.file)

    @property
    def band(self):
        return "NUV" if self.mission == "uvex" else "r"

    @property
    def deadline(self):
        return "6h" if self.mission == "uvex" else "24h"

    @property
    def absmag(self):
        return ABSMAG if self.mission == "uvex" else None

    @property
    def rules(self):
        """The options that skyplan and the referee have in common."""
        return [
            *("--mission", self.mission, "--deadline", self.deadline),
            *("--exptime-min", f"{self.exptime_min_s}s"),
        ]

    @property
    def options(self):
        """All the options of ``skyplan schedule``."""
        source = zip(("--absmag-mean", "--absmag-stdev"), self.absmag or (), strict=False)
        return [*self.rules, "--bandpass", self.band, *(f"{k}={v}" for k, v in source)]


def read_cases():
    with open(shared("cases.csv"), newline="") as file:
        cases = [
            Case(
                row["mission"],
                row["map"],
                int(row["exptime_min_s"]),
                *(float(row[key]) if row[key] else None for key in ("reference", "floor")),
            )
            for row in csv.DictReader(file)
        ]
    return {case.name: case for case in cases}


def measure(*command):
    """Wall time and peak memory of a command.

    Linux starts a child's peak at its parent's, so the caller must stay smaller than any run.
    """
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            env=os.environ | ONE_THREAD,
        )
        _, status, usage = os.wait4(process.pid, 0)
        total_s = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise RunError(f"exit status {process.returncode}: {output.read()[-1500:].strip()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return {"total_s": total_s, "memory_mb": usage.ru_maxrss * unit / 1e6}


def schedule(skymap, plan, *options):
    """Run ``skyplan schedule``, and gather what it cost and what it says of its plan."""
    progress = Path(plan).with_suffix(".progress.ecsv")
    command = sys.executable, "-m", "skyplan", "schedule", skymap, plan
    cost = measure(*command, *options, "--write-progress", progress)
    meta, stages = Table.read(plan).meta, Table.read(progress)
    solve_s, bound = float(meta["solution_time"].value), meta["best_bound"]
    found_s = stages["seconds"][stages["value"] > 0]
    return cost | {
        "solve_s": solve_s,
        # The record counts from the start of solving. All the rest is charged as coming before.
        "first_s": float(found_s[0]) + cost["total_s"] - solve_s if len(found_s) else None,
        "objective": meta["objective_value"],
        "gap": 1 - meta["objective_value"] / bound if bound else 0.0,
        "model_gap": meta.get("model_gap"),
        "status": meta["solution_status"],
    }


def referee(case, plan):
    source = ["--absmag", *case.absmag] if case.absmag else []
    command = sys.executable, shared("tools", "referee.py"), plan, case.skymap, *case.rules, *source
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | ONE_THREAD
    )
    # Its exit status is 1 both for a violation and for a crash.
    if not done.stdout:
        raise RunError(f"the referee failed: {done.stderr[-1500:].strip()}")
    verdict = json.loads(done.stdout)
    return {
        "score": verdict["detected" if case.absmag else "covered"],
        "violations": verdict["violations"],
    }


def judged(case, *options):
    """skyplan's run of a case, with the referee's verdict."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.ecsv")
        return schedule(case.skymap, plan, *case.options, *options) | referee(case, plan)


def write_exposures(path, coords, rolls, starts, durations, **meta):
    """Another planner's exposures, in the columns that the referee reads."""
    columns = {"start_time": starts, "duration": durations, "target_coord": coords, "roll": rolls}
    table = Table(columns, meta=meta)
    table["action"] = ["observe"] * len(table)
    table.write(path, format="ascii.ecsv", overwrite=True)
