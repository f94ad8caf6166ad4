"""The solver's table of candidates: made from offers, joined, and rid of trifles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..solver.problem import Candidates, Problem, padded_windows
from .ladders import Ladder
from .offers import Offers
from .worth import Table

#: A field is not observed for less than this share of what the best one can add.
TRIFLE = 2e-5


def candidates_of(
    offers: Offers,
    telescope: int,
    account: int,
    poses: np.ndarray,
    overhead_s: np.ndarray,
    rungs: Ladder,
    table: Table,
) -> Candidates:
    return Candidates(
        telescope=np.full(len(offers), telescope),
        pose=poses,
        account=np.full(len(offers), account),
        visits=offers.visits,
        cadence=offers.cadence_s,
        shortest=offers.shortest_s,
        longest=offers.longest_s,
        overhead=overhead_s,
        windows=offers.windows,
        shallowest=rungs.rungs[:, 0],
        deepest=rungs.rungs[:, -1],
        faintness=rungs.noise.faintness,
        background=rungs.noise.background,
        read=rungs.noise.read,
        snr=rungs.noise.snr[:, 0],
        excess=table.excess,
        margin=rungs.margin,
        negligible=np.zeros(len(offers)),
    )


def joined(parts: Sequence[Candidates], edges: int) -> Candidates:
    def widened(term: np.ndarray) -> np.ndarray:
        return np.pad(term, ((0, 0), (0, edges - term.shape[1])), mode="edge")

    if not parts:
        return Candidates(*[np.zeros(0, int)] * len(Candidates.__dataclass_fields__))
    noise = ("faintness", "background", "read")
    parts = [replace(part, **{k: widened(getattr(part, k)) for k in noise}) for part in parts]
    columns = {
        name: [getattr(part, name) for part in parts] for name in Candidates.__dataclass_fields__
    }
    return Candidates(
        **{
            k: padded_windows(v) if k == "windows" else np.concatenate(v)
            for k, v in columns.items()
        }
    )


def without_trifles(problem: Problem, on_map: np.ndarray) -> tuple[Problem, np.ndarray]:
    """Leave out the fields that could add next to nothing, and make the bound allow for them."""
    if not on_map.any():
        return problem, np.arange(len(problem))
    deepest = problem.narrowed(np.full(len(problem), problem.levels - 1), 1, 1)
    most = deepest.alone[:, 0]
    trifle = TRIFLE * most[on_map].max()
    order = np.flatnonzero(on_map)[np.argsort(most[on_map], kind="stable")]
    dropped = order[np.cumsum(most[order]) <= 10 * trifle]
    kept = np.setdiff1d(np.arange(len(problem)), dropped)
    problem = problem.subset(kept)
    # A telescope that is left with nothing to do goes too.
    busy, telescope = np.unique(problem.candidates.telescope, return_inverse=True)
    changes: dict[str, Any] = {
        "telescopes": tuple(problem.telescopes[i] for i in busy),
        "candidates": replace(
            problem.candidates, telescope=telescope, negligible=trifle * on_map[kept]
        ),
        "left_out": float(most[dropped].sum()),
    }
    return replace(problem, **changes), kept
