"""Check a plan against its rules, from the geometry and not from what the solver was told."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import QTable

from .._core.errors import InputError, SkyplanWarning
from .._core.vectors import unit_vectors
from ..model.itinerary import Itinerary
from ..model.offers import windows_of
from ..model.pointings import Pointings
from ..model.points import progress_of, setup_for
from ..model.timeline import ready_s
from ..observers.observer import Observer
from ..observers.specs import without_opaque
from ..program import Program, Setup
from ..request import Request
from ..scoring.search import rule_of
from ..scoring.visits import SLACK_S, Exposures
from .table import itinerary_of, plain

#: Constraints are evaluated at both ends of each exposure, and at least this often in between.
STEP_S = 60.0
SLACK_DEG = 1e-3

#: What is wrong, and which of some exposures it is wrong with.
Finding = tuple[str, Itinerary, Any]


class InvalidPlanError(InputError):
    """A plan that breaks its rules. `violations` has a line for each rule that it breaks."""

    def __init__(self, violations: list[str]) -> None:
        super().__init__(violations)
        self.violations = violations

    def __str__(self) -> str:
        return "the plan cannot be flown: " + "; ".join(self.violations)


def violations(table: QTable, request: Request) -> list[str]:
    if malformed := list(_malformed(table, request)):
        return malformed
    request, itinerary = _checkable(request), itinerary_of(table, request)
    findings = list(_timelines(request, itinerary))
    for program in request.programs:
        if len(mine := itinerary[itinerary.program == program.name]):
            findings += _program(request, program, mine)
    lines = []
    for problem, exposures, wrong in findings:
        if len(rows := np.flatnonzero(wrong)):
            first = exposures[rows[:1]]
            when = request.time(first.start_s[0]).isot
            more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
            lines.append(f"{first.program[0]}: {problem} (the exposure at {when}{more})")
    return lines


def _malformed(table: QTable, request: Request) -> Iterator[str]:
    if odd := set(table["action"].tolist()) - {"observe", "slew"}:
        yield f"the action {min(map(str, odd))!r} is neither observe nor slew"
    rows = table[table["action"] == "observe"]
    known = {(program.name, program.observer.name) for program in request.programs}
    if odd := set(zip(rows["program"].tolist(), rows["observer"].tolist(), strict=True)) - known:
        yield "there is no program {!r} on the observer {!r}".format(*odd.pop())
    numbers = rows["duration"], rows["roll"], rows["target_coord"].ra, rows["target_coord"].dec
    if rows["start_time"].masked or not np.isfinite([plain(x, x.unit) for x in numbers]).all():
        yield "an exposure lacks its time, duration, position or roll"


def _checkable(request: Request) -> Request:
    """The request less whatever its file could only name, such as a user's own function."""
    unknown: list[str] = []

    def known(subject: Any) -> Any:
        kept, lost = without_opaque(subject)
        unknown.extend(lost)
        return kept

    programs = tuple(
        replace(p, observer=known(p.observer), constraints=known(p.constraints))
        for p in request.programs
    )
    blocks = tuple(
        replace(b, constraints=known(b.constraints)) if b.constraints else b for b in request.blocks
    )
    if not unknown:
        return request
    warnings.warn(
        f"not checked, because a plan file cannot hold code: {', '.join(dict.fromkeys(unknown))}",
        SkyplanWarning,
        stacklevel=4,
    )
    return replace(request, programs=programs, blocks=blocks)


def _timelines(request: Request, itinerary: Itinerary) -> Iterator[Finding]:
    """Each telescope does one thing at a time, and each program keeps to its allocation."""
    observer, moves_s = itinerary.observer(request), itinerary.moves_s(request)
    for name in np.unique(observer):
        mine, move_s = itinerary[observer == name], np.append(0, moves_s[observer == name][:-1])
        setup = Setup((str(mine.bands[0]),), 0, 0)
        first_s = ready_s(request, request.observers[name], setup, mine.pointings[:1])
        earliest_s = np.append(first_s, mine.end_s[:-1]) + move_s
        yield (
            "no time to slew, read out or change filter",
            mine,
            mine.start_s < earliest_s - SLACK_S,
        )
        for program in request.programs:
            spent_s = np.cumsum((mine.length_s + move_s) * (own := mine.program == program.name))
            yield (
                "over its allocation",
                mine,
                own & (spent_s > request.allowance_s(program) + SLACK_S),
            )


def _program(request: Request, program: Program, mine: Itinerary) -> Iterator[Finding]:
    observer = program.observer
    early = mine.start_s < request.opens_s(program) - SLACK_S
    late = mine.end_s > request.deadline_s + SLACK_S
    yield "before its start", mine, early
    yield "after the deadline", mine, late
    nominal_deg = observer.roll(mine.pointings.coords, request.event_time).value
    turn_deg = abs((mine.pointings.angles[:, 2] - nominal_deg + 180) % 360 - 180)
    yield "roll out of range", mine, turn_deg > observer.roll_range.value + SLACK_DEG
    yield from _constraints(request, program, program.viewer, mine[~early & ~late])
    if len(on_map := mine[mine.target == ""]):
        yield from _fields(request, program, on_map)
    yield from _point_targets(request, program, mine[mine.target != ""])


def _constraints(
    request: Request, program: Program, viewer: Observer, mine: Itinerary
) -> Iterator[Finding]:
    if not len(mine):
        return
    steps = np.ceil(np.maximum(mine.length_s, 0) / STEP_S).astype(int) + 1
    row = np.repeat(np.arange(len(mine)), steps)
    # The ends are drawn in by the rounding of a written time.
    ends = zip(mine.start_s + SLACK_S / 4, mine.end_s - SLACK_S / 4, steps, strict=True)
    times = request.time(np.concatenate([np.linspace(*each) for each in ends]))
    at, broken = mine.pointings[row], np.zeros(len(mine), bool)
    for rule, allowed in viewer.allows(at.coords, times, at.rolls).items():
        wrong = np.bincount(row, ~allowed, len(mine)) > 0
        broken |= wrong
        yield f"breaks '{rule}'", mine, wrong
    # Segments find what is too brief for those samples, to their own second.
    _, first, field = np.unique(mine.pointings.angles, True, True, axis=0)
    windows = windows_of(request, program, viewer, mine.pointings[first])
    spans = zip(field, mine.start_s + 1, mine.end_s - 1, strict=True)
    inside = [((windows[f][:, 0] <= a) & (windows[f][:, 1] >= b)).any() for f, a, b in spans]
    yield "breaks a constraint for a moment", mine, ~broken & ~np.array(inside)


def _fields(request: Request, program: Program, mine: Itinerary) -> Iterator[Finding]:
    observer, setups = program.observer, {setup.label: setup for setup in program.setups}
    yield "not one of its bands", mine, ~np.isin(mine.bands, list(setups))
    if not len(mine := mine[np.isin(mine.bands, list(setups))]):
        return
    shortest_s, longest_s = np.transpose([setups[label][1:] for label in mine.bands])
    yield "exposure too short", mine, mine.length_s < shortest_s - SLACK_S
    yield "exposure too long", mine, mine.length_s > longest_s + SLACK_S
    if not observer.free_pointing and observer.fields is not None:
        grid = Pointings.nominal(
            observer, observer.fields.coords, observer.fields.ids, request.event_time
        )
        yield "off its grid of fields", mine, grid.find(observer, mine.pointings.frames) < 0

    made = mine.observations(request)
    if request.observed is not None:
        made = made + request.observed
    rows = np.flatnonzero(
        (made.observer == observer.name) & (request.seconds(made.start) > -SLACK_S)
    )
    exposures, complete = Exposures.of(made, rows, request.event_time), np.zeros(len(made), bool)
    for _, which in exposures.by_band():
        for field in exposures.fields(which):
            if exposures.chain(field, np.zeros(len(rows)), rule_of(program)):
                complete[exposures.row[field]] = True
    problem = f"field does not get {program.visits} visits {program.cadence.value:g} s apart"
    yield problem, mine, ~complete[: len(mine)]


def _point_targets(request: Request, program: Program, mine: Itinerary) -> Iterator[Finding]:
    blocks = {block.name: block for block in request.blocks}
    yield "not one of the point targets", mine, ~np.isin(mine.target, list(blocks))
    for name in sorted(blocks.keys() & set(mine.target.tolist())):
        block, own = blocks[name], mine[mine.target == name]
        setup, (visits, rested_s) = setup_for(block, program), progress_of(request, block)
        apart = np.linalg.norm(own.pointings.frames[..., 0] - unit_vectors(block.coord), axis=1)
        earliest_s = np.append(rested_s, own.end_s[:-1] + block.cadence.value)
        yield f"{name} has the wrong observer or band", own, own.bands != (setup and setup.label)
        yield f"{name} is not pointed at", own, np.degrees(apart) > SLACK_DEG
        yield (
            f"{name} has the wrong exposure",
            own,
            abs(own.length_s - block.exptime.value) > SLACK_S,
        )
        yield f"{name} needs {visits} visits, not {len(own)}", own, [len(own) < visits]
        yield f"{name} is revisited too soon", own, own.start_s < earliest_s - SLACK_S
        if block.constraints:
            viewer = replace(program.observer, constraints=block.constraints)
            for problem, *where in _constraints(request, program, viewer, own):
                yield f"{name} {problem}", where[0], where[1]
