"""The fields that a program could observe on the sky map, new or half done."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core.errors import InputError
from ..program import Program, Setup
from ..request import Request
from ..scoring.search import Search, rule_of
from ..scoring.source import Source
from ..scoring.visits import Exposures
from .offers import Offers, usable, windows_of
from .pointings import Pointings, grid_pointings, reachable

#: The least probable fields, up to this much in all, are left out and added to the bound.
NEGLIGIBLE = 1e-8
MOST_FIELDS = 100_000


def field_offers(
    request: Request,
    program: Program,
    source: Source,
    extra: Pointings | None = None,
    max_fields: int | None = None,
) -> tuple[list[Offers], bool]:
    """Offers on any `extra` pointings, and on the grid's most probable observable fields.

    The flag tells whether there were more of those than `max_fields`.
    """
    observer = program.observer
    required = {channel for group in source.groups for channel in group}
    setups = [
        setup if source.photometric else setup._replace(longest_s=setup.shortest_s)
        for setup in program.setups
        if any(source.index(observer, band) in required for band in setup.bands)
    ]
    if not setups:
        return [], False
    pointings = grid = grid_pointings(observer, source, request.event_time)
    if len(grid) > MOST_FIELDS:
        raise InputError(
            f"{len(grid)} fields of {observer.name} lie on the map, over the limit of "
            f"{MOST_FIELDS}; give it fewer fields, or point it at galaxies"
        )
    wanted = np.zeros(len(grid), bool)
    if extra is not None:
        extra, _ = reachable(observer, extra, grid, request.event_time)
        on_grid = grid.find(observer, extra.frames, within=1e-6)
        wanted[on_grid[on_grid >= 0]] = True
        pointings = grid + extra[on_grid < 0]
        wanted = np.append(wanted, np.ones(len(pointings) - len(grid), bool))

    if max_fields == 0:
        pointings, wanted = pointings[wanted], wanted[wanted]
    cover = source.cover(observer, pointings.angles)
    mass = cover @ source.samples.probability
    order = np.argsort(mass, kind="stable")
    order = order[np.cumsum(mass[order]) > NEGLIGIBLE][::-1]
    windows = windows_of(request, program, program.viewer, pointings[order])
    seen = np.array([len(window) > 0 for window in windows], bool)
    kept = np.flatnonzero(
        seen & ((np.cumsum(seen) <= (np.inf if max_fields is None else max_fields)) | wanted[order])
    )
    pointings, cover, windows = (
        pointings[order[kept]],
        cover[order[kept]],
        [windows[i] for i in kept],
    )

    offers = []
    history = Search.of(request.observed, request.event_time, [program]).sets
    made = next((e for e, _ in history if e.observer.name == observer.name), None)
    for setup in setups:
        when = usable(
            request, program, setup, pointings, windows, _rested(made, program, pointings)
        )
        offers.append(Offers.of(program, setup, pointings, when, cover=cover))
        if made is not None:
            offers.append(_owed(request, program, setup, source, made, grid))
    return offers, len(kept) < seen.sum()


def _rested(made: Exposures | None, program: Program, pointings: Pointings) -> np.ndarray:
    """When the cadence next allows a visit to each field."""
    rested_s = np.full(len(pointings), -np.inf)
    if made is not None:
        found = pointings.find(program.observer, made.frames)
        np.maximum.at(rested_s, found[found >= 0], made.end_s[found >= 0] + program.cadence.value)
    return rested_s


def _owed(
    request: Request,
    program: Program,
    setup: Setup,
    source: Source,
    made: Exposures,
    grid: Pointings,
) -> Offers:
    """Offers to make the rest of the visits that fields have begun."""
    begun = list(_begun(program, setup, source, made))
    last = np.array([row for row, _, _ in begun], int)
    wanted = Pointings(made.angles[last], made.field_id[last])
    pointings, kept = reachable(program.observer, wanted, grid, request.event_time)
    windows = windows_of(request, program, program.viewer, pointings)
    rested_s = made.end_s[last[kept]] + program.cadence.value
    offers = Offers.of(
        program,
        setup,
        pointings,
        usable(request, program, setup, pointings, windows, rested_s),
        visits=np.array([begun[i][1] for i in kept], int),
        cap=np.reshape([begun[i][2] for i in kept], (len(kept), len(setup.bands))),
        cover=(cover := source.cover(program.observer, pointings.angles)),
    )
    return offers[np.flatnonzero(np.diff(cover.indptr))]


def _begun(
    program: Program, setup: Setup, source: Source, made: Exposures
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each way to build on a field: its last exposure, the visits to come, its depths so far."""
    rule = rule_of(program)
    recorded = {band: which for band, which in made.by_band() if band in setup.bands}
    if not recorded:
        return
    depths = {b: made.depths(source, b, which, rule.snr) for b, which in recorded.items()}

    def reached(field: np.ndarray, visits: int) -> np.ndarray:
        result = np.full(len(setup.bands), -np.inf)
        for band, depth in depths.items():
            chain = made.chain(field[~np.isnan(depth[field])], depth, rule._replace(visits=visits))
            if chain:
                result[setup.bands.index(band)] = depth[chain].min()
        return result

    for field in made.fields(np.unique(np.concatenate(list(recorded.values())))):
        with_more = reached(field, rule.visits)
        for visits in range(rule.visits - 1, 0, -1):
            if ((depth := reached(field, visits)) > with_more).any():
                yield field[-1], rule.visits - visits, depth
            with_more = depth
