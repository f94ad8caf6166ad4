"""What the benchmarks share: their inputs and their tables."""

import os
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
EXAMPLE = ROOT / "skyplan" / "data" / "O5_800.multiorder.fits"
#: The largest map, and those of a middling and a small area.
S190425Z = "S190425z_LALInference.fits.gz"
S240422ED = "S240422ed_bayestar.fits.gz"
S190814BV = "S190814bv_bayestar.multiorder.fits"
S200316BJ = "S200316bj_LALInference.multiorder.fits"
GW170817 = "GW170817_publication.fits.gz"
#: The paper's kilonova in NUV: mean absolute magnitude, and its standard deviation.
ABSMAG = (-12.4, 1.3)


class Missing(Exception):
    """An outside input that is not here. The section that needs it is skipped."""


def shared(*parts):
    if not (path := SHARED.joinpath(*parts)).exists():
        raise Missing(f"it needs {os.path.relpath(path, ROOT)}")
    return path


def needs(module, package):
    if find_spec(module) is None:
        raise Missing(f"it needs the package {package}")


def event_name(file):
    """S190425z from S190425z_LALInference.fits.gz; a simulated event keeps its number."""
    event, _, rest = file.split(".")[0].partition("_")
    return f"{event}_{rest}" if rest.isdigit() else event


def note(*parts):
    """Progress, kept apart from the tables."""
    print(*parts, sep="; ", file=sys.stderr, flush=True)


def cell(value, form):
    return "n/a" if value is None else format(value, form)


def gain(value, over):
    return cell(value / over - 1 if over else None, "+.1%")


def table(header, rows):
    """A reStructuredText simple table."""
    lines = [[str(value) for value in line] for line in (header, *rows)]
    rule = ["=" * max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        " ".join(map(str.ljust, line, map(len, rule))).rstrip()
        for line in (rule, lines[0], rule, *lines[1:], rule)
    )


def paragraph(text):
    return textwrap.fill(text, 100, break_on_hyphens=False)


class Fault(str):
    """A section's finding that is printed in bold, and fails the run."""
