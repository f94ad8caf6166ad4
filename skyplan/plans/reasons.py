"""Why a plan is empty, and why a point target was left out."""

from __future__ import annotations

import numpy as np

from ..blocks import Block
from ..constraints import Constraint
from ..model.candidates import windows_of
from ..model.compile import Compiled
from ..model.points import progress_of, setup_for, viewer_for
from ..observers.observer import Observer
from ..observers.specs import without_opaque
from ..program import Program
from ..request import Request
from ..scoring.exposures import Exposures
from ..scoring.pointings import Pointings
from ..scoring.source import Source
from ..sky import Samples
from .plan import Plan, request_of, skymap_of

#: Equally likely positions that stand for the map.
POSITIONS = 500
#: Point targets past this many get the short answer, without the constraint that blocks them.
MOST_EXPLAINED = 200


def blocking(request: Request, source: Source) -> list[str]:
    """For each program that cannot see all the map, which constraints block how much of it."""
    found = (
        (program, _obstacles(request, program, source.samples)[1]) for program in request.programs
    )
    return [f"{program.name}: {'; '.join(parts)}" for program, parts in found if parts]


def what_blocks(plan: Plan) -> list[str]:
    """For each program of a plan, how much of the map it can see, and what blocks the rest."""
    if (skymap := skymap_of(plan)) is None:
        return []
    request, samples, lines = request_of(plan), skymap.samples(10 * POSITIONS), []
    for program in request.programs:
        blocked, parts = _obstacles(request, program, samples)
        seen = f"{1 - blocked:.0%} of the probability is observable at some time"
        lines.append(f"{program.name}: {'; '.join([seen, *parts])}")
    return lines


def why_empty(compiled: Compiled) -> str:
    """For each program, what keeps it from adding anything."""
    request, source, reasons = compiled.request, compiled.source, []
    assert source is not None
    for program in request.programs:
        blocked, parts = _obstacles(request, program, source.samples)
        recipe, allowed_s = program.recipes[0], request.allowance_s(program)
        needed_s = min(
            sum(len(s.offsets) * s.shortest_s for s in r.setups) for r in program.recipes
        )
        if any(batch.program is program and batch.block is None for batch in compiled.batches):
            parts.append(_why_no_gain(compiled))
        elif allowed_s < needed_s:
            parts.append(
                f"its allocation leaves {allowed_s:g} s, too little for one field's visits"
            )
        elif blocked < 1:
            visits = f"{len(recipe.setups)} x {needed_s / len(recipe.setups):g} s"
            wanted = (
                f"{visits}, {recipe.setups[-1].min_lag_s:g} s apart"
                if recipe.plain
                else str(recipe)
            )
            parts.append(
                f"{1 - blocked:.0%} is observable, but no field that would add to the probability "
                f"has {'a template and ' * (program.templates is not None)}time for {wanted}"
            )
        reasons.append(f"{program.name}: {'; '.join(parts)}")
    return ". ".join(reasons)


def _obstacles(request: Request, program: Program, samples: Samples) -> tuple[float, list[str]]:
    """The share of the probability that a program can never see, and what blocks it."""
    held = np.cumsum(samples.probability)
    picks = np.searchsorted(held, held[-1] * (np.arange(POSITIONS) + 0.5) / POSITIONS)
    where = Pointings.nominal(program.observer, samples[picks].coords, picks, request.event_time)
    blocked, culprits = _blocked(request, program, without_opaque(program.viewer)[0], where)
    parts = [f"'{rule}' blocks {share:.0%} of the probability" for rule, share in culprits]
    if blocked > 0.01 + sum(share for _, share in culprits):
        parts.append(
            "its constraints never all hold at once" + f" for {blocked:.0%} of it" * (blocked < 1)
        )
    return blocked, parts


def _why_no_gain(compiled: Compiled) -> str:
    """Why fields that could be observed are not."""
    if compiled.curves is not None and compiled.problem.tables.alone.max() < 1e-9:
        peak = float(compiled.curves.median.min())
        hint = f"; did you mean {-peak:g}?" * (peak > 0)
        return f"a source of absolute magnitude {peak:+.3g} is too faint to detect then{hint}"
    if compiled.problem.tables.serves.shape[2] > 1:
        return "no sky can be seen in all the bands that are required"
    return "no field that it can complete adds to what has been observed"


def _blocked(
    request: Request, program: Program, viewer: Observer, where: Pointings
) -> tuple[float, list[tuple[str, float]]]:
    """The share of pointings that is never allowed: by all the constraints, and by each alone."""

    def never(rule: Constraint | None) -> float:
        windows = windows_of(request, program, viewer, where, rule)
        return float(np.isinf(windows[:, 0, 0]).mean())

    shares = {name: never(rule) for name, rule in viewer.rules.items()}
    return never(None), sorted(((k, v) for k, v in shares.items() if v), key=lambda kv: -kv[1])


def unscheduled(compiled: Compiled, exposures: Exposures) -> dict[str, str]:
    """The reason for each point target that is neither in the plan nor done already."""
    request, batches = compiled.request, compiled.batches
    possible = {int(i) for batch in batches if batch.block is not None for i in batch.block}
    taken, reasons, explained = set(exposures.target.tolist()), {}, 0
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
