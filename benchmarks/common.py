"""What the benchmarks share: their data, their arguments and their tables."""

import argparse
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
#: The largest map, and those of a middling and a small area.
S190425Z = "S190425z_LALInference.fits.gz"
S240422ED = "S240422ed_bayestar.fits.gz"
S190814BV = "S190814bv_bayestar.multiorder.fits"
S200316BJ = "S200316bj_LALInference.multiorder.fits"
GW170817 = "GW170817_publication.fits.gz"
#: The paper's kilonova in NUV: mean absolute magnitude, and its standard deviation.
ABSMAG = (-12.4, 1.3)


def shared(*parts):
    if not (path := SHARED.joinpath(*parts)).exists():
        sys.exit(f"{path} is missing; the benchmarks need their data in {SHARED}")
    return path


def event_name(file):
    """S190425z from S190425z_LALInference.fits.gz; a simulated event keeps its number."""
    event, _, rest = file.split(".")[0].partition("_")
    return f"{event}_{rest}" if rest.isdigit() else event


def parser_for(doc):
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help="a name, or parts of one (default: all)"
    )
    return parser


def choose(cases, wanted):
    """The entries of a dict that are named in full, or by whole parts between their hyphens."""

    def matches(word):
        found = [name for name in cases if f"-{word}-".casefold() in f"-{name}-".casefold()]
        if not found:
            sys.exit(f"there is no case {word!r}; choose from {', '.join(cases)}")
        return [word] if word in cases else found

    names = {name for word in wanted for name in matches(word)}
    return {name: case for name, case in cases.items() if name in names or not wanted}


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


def print_table(header, rows):
    if rows:
        print(table(header, rows), end="\n\n", flush=True)


def paragraph(text):
    return textwrap.fill(text, 100, break_on_hyphens=False)


class Fault(str):
    """A section's finding that is printed in bold, and fails the run."""
