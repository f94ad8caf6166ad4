"""Put offers, timelines and tables together as the solver's `Problem`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import groupby
from operator import add

import numpy as np

from .._core.errors import InputError
from ..request import Request
from ..scoring.search import Search, deepest
from ..scoring.source import Source
from ..solver.problem import Problem, Telescope, padded_windows
from .built import Built
from .candidates import candidates_of, joined, without_trifles
from .fields import field_offers
from .ladders import Ladder, depths_change, flat_ladder, ladder
from .offers import Offers
from .pointings import Pointings
from .points import block_offers, progress_of
from .timeline import SPLIT, Overheads, slot_edges
from .worth import Regions, Table

#: A source whose apparent magnitude is known better than this is seen or not, in steps.
SHARP_MAG = 0.1
#: Entries in the table of worth: those aimed for, and the most that there may be.
USUAL_ENTRIES, MOST_ENTRIES = 12e6, 2e8


def build(
    request: Request,
    source: Source | None,
    extra: Mapping[str, Pointings] | None = None,
    max_fields: int | None = None,
    memory_mb: float | None = None,
) -> Built:
    """The problem on each program's grid and on its `extra` pointings, by name."""
    offers, capped = _offers(request, source, extra or {}, max_fields)
    sky = None
    if source is not None:
        history = Search.of(request.observed, request.event_time, request.programs)
        on_map = [each for each in offers if each.cover is not None]
        sky = Regions(source, on_map, deepest(source, history.looks(source)))
    sky_floor = np.zeros((1, 1)) if sky is None else sky.floor
    done = [block.priority * (not progress_of(request, block)[0]) for block in request.blocks]
    floor = np.hstack([sky_floor, np.tile(done, (len(sky_floor), 1))])
    sharp = source is not None and _is_sharp(source)
    levels = _levels(source, offers, sharp, memory_mb)

    def tabulated(each: Offers, telescope: Telescope) -> tuple[Ladder, Table]:
        if sky is None or each.cover is None:
            table = _block_table(request, each, sky_floor.shape[1], (len(floor), levels))
            return flat_ladder(each, levels), table
        rungs = flat_ladder(each, levels)
        if sky.source.photometric:
            edges = telescope.edges if telescope.depths_vary else None
            rungs = ladder(request, sky.source, each, edges, levels, sharp)
        return rungs, sky.table(each, rungs)

    telescopes, parts, tables = [], [], []
    accounts = [program.name for program in request.programs]
    for index, (_, group) in enumerate(groupby(offers, lambda each: each.program.observer.name)):
        mine, first = list(group), 0
        telescope, overhead_s = _telescope(request, source, mine)
        telescopes.append(telescope)
        for each in mine:
            poses, account = first + np.arange(len(each)), accounts.index(each.program.name)
            rungs, table = tabulated(each, telescope)
            parts.append(
                candidates_of(each, index, account, poses, overhead_s[poses], rungs, table)
            )
            tables.append(table)
            first += len(each)

    none = Table(
        np.zeros(0, int), np.zeros(0, int), np.zeros((len(floor), levels, 0), np.float32), floor
    )
    counts, regions, values, _ = zip(none, *tables, strict=True)
    problem = Problem(
        telescopes=tuple(telescopes),
        candidates=joined(parts, max([1, *(len(t.edges) for t in telescopes if t.depths_vary)])),
        budgets=np.array([request.allowance_s(program) for program in request.programs]),
        offsets=np.append(0, np.cumsum(np.concatenate(counts))),
        regions=np.concatenate(regions),
        values=np.concatenate(values, axis=2),
        floor=floor,
        smooth=not sharp,
    )
    is_field = np.repeat(
        [each.block is None for each in offers], [len(each) for each in offers] or 0
    )
    problem, kept = without_trifles(problem, is_field)
    return Built(problem, tuple(offers), kept, source, sky.covered_mass if sky else 0.0, capped)


def _offers(
    request: Request, source: Source | None, extra: Mapping[str, Pointings], max_fields: int | None
) -> tuple[list[Offers], bool]:
    """All that could be done, telescope by telescope; and whether `max_fields` cut it short."""
    offers: list[Offers] = []
    order, capped = list(request.observers), False
    for program in sorted(request.programs, key=lambda each: order.index(each.observer.name)):
        if source is not None:
            fields, cut = field_offers(
                request, program, source, extra.get(program.name), max_fields
            )
            offers, capped = offers + fields, capped or cut
        offers += block_offers(request, program)
    offers = [each.feasible(request.allowance_s(each.program)) for each in offers]
    return [each for each in offers if len(each)], capped


def _is_sharp(source: Source) -> bool:
    if not source.photometric:
        return False
    smoothness = min(band.smoothness for band in source.brightness)
    known = np.isfinite(source.samples.modulus)
    narrow = np.hypot(smoothness, source.spread) < SHARP_MAG
    return bool(source.samples.probability @ (known & narrow) > 0.1)


def _levels(
    source: Source | None, offers: Sequence[Offers], sharp: bool, memory_mb: float | None
) -> int:
    """How many levels to tabulate; and a refusal, if the problem is too large at any number."""
    entries = sum(len(o) if o.cover is None else o.cover.nnz for o in offers)
    levels = 2
    if source is not None and source.photometric:
        entries *= len(source.groups)
        most = 96 if sharp else 24
        levels = int(np.clip(USUAL_ENTRIES / max(entries, 1), most // 2, most))
    # The solver holds about three single-precision copies of the table.
    allowed = MOST_ENTRIES if memory_mb is None else min(MOST_ENTRIES, memory_mb * 1e6 / 12)
    if entries * levels > allowed:
        raise InputError(
            f"the model needs about {entries * levels * 12 / 1e6:.0f} MB, over the limit of "
            f"{allowed * 12 / 1e6:.0f} MB; use fewer bands, a coarser nside or a "
            "smaller max_fields",
            path="memory",
        )
    return levels


def _telescope(
    request: Request, source: Source | None, offers: Sequence[Offers]
) -> tuple[Telescope, np.ndarray]:
    """One timeline, and the least overhead after each of its candidates."""
    observer = offers[0].program.observer
    labels = np.repeat([each.setup.label for each in offers], [len(each) for each in offers])
    overheads = Overheads(request, observer, reduce(add, (o.pointings for o in offers)), labels)
    repeat_s = [np.where(each.visits > 1, each.cadence_s, np.inf) for each in offers]
    overhead_s = overheads.least_after(np.concatenate(repeat_s))
    windows = padded_windows([each.windows for each in offers])
    changing = (
        source is not None
        and source.photometric
        and any(depths_change(request, source, o) for o in offers if o.cover is not None)
    )
    telescope = Telescope(
        edges=slot_edges(windows, overhead_s, changing),
        closes=float(windows[np.isfinite(windows)].max()),
        move=overheads,
        least=overheads.least,
        settle=overheads.moves.settle_s,
        moves_vary=overheads.moves.varies,
        depths_vary=changing,
        split=SPLIT if changing else 1,
    )
    return telescope, overhead_s


def _block_table(request: Request, offers: Offers, first: int, shape: tuple[int, int]) -> Table:
    """Each point target is a region of its own, in every group."""
    assert offers.block is not None
    priority = np.array([request.blocks[i].priority for i in offers.block], np.float32)
    values, excess = np.tile(priority, (*shape, 1)), np.zeros((len(offers), shape[1] - 1))
    return Table(np.ones(len(offers), int), first + offers.block, values, excess)
