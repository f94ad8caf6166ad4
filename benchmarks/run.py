"""Make the tables of docs/benchmarks.rst: each section writes docs/benchmarks/NAME.rst.

It fails if a section does, or if a plan breaks a rule or misses a floor.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import beside_astroplan
import gains
import jobs
import listed
import search
from common import ROOT, Fault, note, paragraph

OTHERS = gains.pointing, gains.replanning, beside_astroplan.blocks, beside_astroplan.observability
DEFAULT = (
    *(listed.hard, search.scaling, gains.population, gains.joint, listed.cases, listed.early),
    *(*OTHERS, search.ablation, search.simulated),
)
SECTIONS = {s.__name__: s for s in (*DEFAULT, listed.paper, listed.gwemopt, listed.patient)}
TABLES = ROOT / "docs" / "benchmarks"


def provenance(args):
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    cpu = re.sub(r"\((R|TM)\)", "", named[1]) if named else platform.machine()

    def git(*words):
        return subprocess.check_output(["git", "-C", ROOT, *words], text=True).strip()

    changed = git("status", "--porcelain", "--", "skyplan", "constraints", "observers")
    commit = git("rev-parse", "--short", "HEAD") + (" with changes" if changed else "")
    return f"Commit {commit}, on {cpu}." + " A trial, on the smallest case only." * args.smoke


def write(name, args, origin):
    """Run one section, and say whether all is well. If it fails, its old table stays."""
    try:
        parts = list(SECTIONS[name](args))
    except Exception:  # The other sections are still worth having.
        note(f"{name} failed:\n{traceback.format_exc()}")
        return False
    faults = [paragraph(f"**{part}**") for part in parts if isinstance(part, Fault)]
    results = [part for part in parts if not isinstance(part, Fault)]
    text = "\n\n".join([*results, *faults, paragraph(f"*{origin}*")]) + "\n"
    (TABLES / f"{name}.rst").write_text(text)
    print(f"{name}\n\n{text}", flush=True)
    return not faults


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}, or others")
    add("--events", type=int, default=30, help="how many are simulated (default: %(default)s)")
    add("--smoke", action="store_true", help="try each section on its smallest case only")
    args = parser.parse_args()
    names = args.sections or [section.__name__ for section in DEFAULT]
    if "others" in names:
        names += [section.__name__ for section in OTHERS]
    if unknown := set(names) - {*SECTIONS, "others"}:
        parser.error(f"there is no section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
    if args.events < 1:
        parser.error("--events must be positive")
    if "gwemopt" in names and not os.access(os.environ.get("GWEMOPT_PYTHON", ""), os.X_OK):
        parser.error("set GWEMOPT_PYTHON to the Python of an environment that has gwemopt")
    args.sections = [name for name in SECTIONS if name in names]
    return args


def main():
    args, began_s = arguments(), time.monotonic()
    origin = provenance(args)
    TABLES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        jobs.prepare()
        # Sections only hand out jobs and wait, so running them at once keeps both workers busy.
        threads = ThreadPoolExecutor(len(SECTIONS))
        try:
            together = [name for name in args.sections if name != "patient"]
            passed = list(threads.map(lambda name: write(name, args, origin), together))
            # This one reads the wall clock, and needs both cores to itself.
            if "patient" in args.sections:
                passed.append(write("patient", args, origin))
        finally:
            jobs.pool().shutdown(cancel_futures=True)
    note(f"{time.monotonic() - began_s:.0f} s in all, and {sum(os.times()[:4]):.0f} s of CPU")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
