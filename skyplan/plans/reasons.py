"""Why a plan is empty, and why a point target was left out."""

from __future__ import annotations

import numpy as np

from ..blocks import Block
from ..constraints import Constraint
from ..model.built import Built
from ..model.itinerary import Itinerary
from ..model.offers import windows_of
from ..model.pointings import Pointings
from ..model.points import progress_of, setup_for, viewer_for
from ..observers.observer import Observer
from ..program import Program
from ..request import Request
from ..scoring.source import Source

#: Equally likely positions that stand for the map.
POSITIONS = 500
#: Point targets past this many get the short answer, without the constraint that blocks them.
MOST_EXPLAINED = 200


def why_empty(request: Request, source: Source) -> str:
    """For each program, which constraint blocks how much of the probability."""
    held = np.cumsum(source.samples.probability)
    picks = np.searchsorted(held, held[-1] * (np.arange(POSITIONS) + 0.5) / POSITIONS)
    coords = source.samples[picks].coords
    reasons = []
    for program in request.programs:
        where = Pointings.nominal(program.observer, coords, picks, request.event_time)
        blocked, culprits = _blocked(request, program, program.viewer, where)
        parts = [f"'{rule}' blocks {share:.0%} of the probability" for rule, share in culprits]
        shortest_s = min(setup.shortest_s for setup in program.setups)
        if blocked == 1 and max([0, *(share for _, share in culprits)]) < 1:
            parts.append("its constraints never all hold at once")
        elif (allowed_s := request.allowance_s(program)) < program.visits * shortest_s:
            parts.append(
                f"its allocation leaves {allowed_s:g} s, too little for one field's visits"
            )
        elif blocked < 1:
            parts.append(
                f"{1 - blocked:.0%} is observable, but no field that would add to the probability "
                f"has time for {program.visits} x {shortest_s:g} s, "
                f"{program.cadence.value:g} s apart"
            )
        reasons.append(f"{program.name}: {'; '.join(parts)}")
    return ". ".join(reasons)


def _blocked(
    request: Request, program: Program, viewer: Observer, where: Pointings
) -> tuple[float, list[tuple[str, float]]]:
    """The share of pointings that is never allowed: by all the constraints, and by each alone."""

    def never(rule: Constraint | None) -> float:
        windows = windows_of(request, program, viewer, where, rule)
        return float(np.mean([not len(w) for w in windows]))

    shares = {name: never(rule) for name, rule in viewer.rules.items()}
    return never(None), sorted(((k, v) for k, v in shares.items() if v), key=lambda kv: -kv[1])


def unscheduled(request: Request, built: Built, itinerary: Itinerary) -> dict[str, str]:
    """The reason for each point target that is neither in the plan nor done already."""
    possible = {int(i) for offers in built.offers if offers.block is not None for i in offers.block}
    taken, reasons, explained = set(itinerary.target.tolist()), {}, 0
    for index, block in enumerate(request.blocks):
        if block.name in taken or not progress_of(request, block)[0]:
            continue
        if index in possible:
            reasons[block.name] = "observable, but its time went to targets that are worth more"
        elif (explained := explained + 1) > MOST_EXPLAINED:
            reasons[block.name] = "no observer has a window that it fits in"
        else:
            each = (f"{p.name}: {_why_not(request, p, block)}" for p in request.programs)
            reasons[block.name] = "; ".join(each)
    return reasons


def _why_not(request: Request, program: Program, block: Block) -> str:
    if setup_for(block, program) is None:
        wanted = ":".join(filter(None, [block.observer, block.band]))
        return f"it asks for {wanted}"
    if (viewer := viewer_for(block, program)) is None:
        return "one of its constraints makes no sense for this observer"
    where = Pointings.nominal(viewer, block.coord.reshape(1), [""], request.event_time)
    blocked, culprits = _blocked(request, program, viewer, where)
    if blocked:
        rules = " and ".join(f"'{rule}'" for rule, _ in culprits)
        return f"it never meets {rules}" if rules else "its constraints never all hold at once"
    if block.visits * block.exptime.value > request.allowance_s(program):
        return "it is longer than the allocation"
    longest_s = np.diff(windows_of(request, program, viewer, where)[0]).max()
    return (
        f"{block.visits} x {block.exptime.value:g} s does not fit its windows, "
        f"the longest of which is {longest_s:.0f} s"
    )
