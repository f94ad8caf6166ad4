"""Free pointing against the grid on the UVEX cases, both scored by the referee.

It fails if a plan breaks a rule, or if free pointing loses.
"""

import sys

from common import cell, choose, gain, note, parser_for, print_paragraph, print_table
from processes import RunError, judged, read_cases


def main():
    cases = {name: case for name, case in read_cases().items() if case.mission == "uvex"}
    rows, faults = [], []
    for name, case in choose(cases, parser_for(__doc__).parse_args().cases).items():
        note(name)
        try:
            grid, free = judged(case), judged(case, "--free-pointing")
        except RunError as error:
            note(error)
            faults.append(f"{name} failed")
            continue
        violations = grid["violations"] + free["violations"]
        faults += [f"{name} breaks a rule ({each})" for each in violations]
        if free["score"] < grid["score"]:
            faults.append(f"{name} loses by free pointing")
        rows.append(
            [
                name,
                *(cell(score, ".4f") for score in (case.reference, grid["score"], free["score"])),
                *(gain(free["score"], over) for over in (grid["score"], case.reference)),
                len(violations),
                *(f"{run['total_s']:.1f}" for run in (grid, free)),
            ]
        )
    scores = "Reference", "Grid", "Free", "Over grid", "Over reference"
    print_table(("Case", *scores, "Violations", "Grid (s)", "Free (s)"), rows)
    print_paragraph("; ".join(faults) or "No plan breaks a rule, and free pointing never loses.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
