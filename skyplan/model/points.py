"""The point targets that a program could observe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from .._core.errors import InputError
from .._core.vectors import as_coords
from ..blocks import Block
from ..observers.observer import Observer
from ..program import Program, Setup
from ..request import Request
from .offers import Offers, usable, windows_of
from .pointings import Pointings


def setup_for(block: Block, program: Program) -> Setup | None:
    """How a program would take a point target; None if that asks for another observer or band."""
    observer = program.observer
    if block.observer is not None and block.observer not in (observer.name, program.name):
        return None
    if block.band is None:
        return program.setups[0]
    try:
        band = observer.camera.band(block.band) if observer.camera else block.band
    except InputError:
        return None
    return next((s for s in program.setups if band in s.bands), Setup((band,), 0.0, np.inf))


def progress_of(request: Request, block: Block) -> tuple[int, float]:
    """How many visits a point target still needs, and when the next may start."""
    observed = request.observed
    if observed is None or not (made := observed.target == block.name).any():
        return block.visits, -np.inf
    last_s = (request.seconds(observed.start[made]) + observed.duration_s[made]).max()
    return max(block.visits - int(made.sum()), 0), float(last_s + block.cadence.value)


def worth_of_points(request: Request, taken: Iterable[str]) -> float:
    """The priorities of the point targets that are named, and of those that are done already."""
    names = set(taken)
    return sum(
        b.priority for b in request.blocks if b.name in names or not progress_of(request, b)[0]
    )


def viewer_for(block: Block, program: Program) -> Observer | None:
    """The observer under every constraint of a point target; None if they make no sense for it."""
    try:
        return program.viewer.constrained(*block.constraints)
    except InputError:
        return None


def block_offers(request: Request, program: Program) -> Iterator[Offers]:
    by_setup: dict[Setup, list[int]] = {}
    for index, block in enumerate(request.blocks):
        if (setup := setup_for(block, program)) and progress_of(request, block)[0]:
            by_setup.setdefault(setup, []).append(index)
    for setup, indices in by_setup.items():
        blocks = [request.blocks[i] for i in indices]
        coords, names = as_coords([block.coord for block in blocks]), [""] * len(blocks)
        pointings = Pointings.nominal(program.observer, coords, names, request.event_time)
        visits, rested_s = zip(*(progress_of(request, block) for block in blocks), strict=True)
        windows = _windows(request, program, blocks, pointings)
        length_s = np.array([block.exptime.value for block in blocks])
        yield Offers.of(
            program,
            setup,
            pointings,
            usable(request, program, setup, pointings, windows, np.array(rested_s)),
            visits=np.array(visits),
            cadence_s=np.array([block.cadence.value for block in blocks]),
            shortest_s=length_s,
            longest_s=length_s,
            block=np.array(indices),
        )


def _windows(
    request: Request, program: Program, blocks: list[Block], pointings: Pointings
) -> list[np.ndarray]:
    """The windows of each block, found together for those that have the same constraints."""
    alike: dict[tuple[str, ...], list[list[int]]] = {}
    for i, block in enumerate(blocks):
        groups = alike.setdefault(tuple(map(str, block.constraints)), [])
        same = next((g for g in groups if blocks[g[0]].constraints == block.constraints), None)
        if same is None:
            groups.append(same := [])
        same.append(i)
    windows = [np.empty((0, 2))] * len(blocks)
    for group in (group for groups in alike.values() for group in groups):
        if viewer := viewer_for(blocks[group[0]], program):
            found = windows_of(request, program, viewer, pointings[group])
            for i, window in zip(group, found, strict=True):
                windows[i] = window
    return windows
