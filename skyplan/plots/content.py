"""What there is to draw of a plan, as plain arrays. Times are seconds after the event."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._core.errors import InputError
from .._core.types import PathLike
from ..observers.attitude import attitude
from ..observers.observer import Observer
from ..observers.specs import without_opaque
from ..plans import Plan
from ..plans.plan import recorded_map, request_of, skymap_of
from ..plans.table import plain
from ..scoring.evaluation import as_target
from ..scoring.exposures import Exposures, field_labels
from ..sky import SkyMap


@dataclass(frozen=True)
class Track:
    """One observer's exposures in order of time, those made before the plan included."""

    exposures: Exposures
    planned: np.ndarray
    #: Whether each is on the sky map, and not at a point target.
    tiling: np.ndarray
    #: The visits that each one's program asks for.
    visits: np.ndarray
    limit_mag: np.ndarray
    #: The map's probability in each footprint; NaN at point targets and before the plan.
    probability: np.ndarray

    @property
    def observer(self) -> Observer:
        return self.exposures.observers[self.exposures.observer[0]]

    @cached_property
    def field(self) -> np.ndarray:
        """The number of each exposure's pointing."""
        return field_labels(self.observer, self.exposures.pointings.frames)

    @cached_property
    def angles(self) -> np.ndarray:
        """The RA, declination and roll of each pointing."""
        return self.exposures.pointings.angles[np.unique(self.field, return_index=True)[1]]

    @cached_property
    def frames(self) -> np.ndarray:
        return attitude(*self.angles.T)

    @cached_property
    def depth(self) -> tuple[np.ndarray, str]:
        """How deep each exposure is, and by what measure: without a camera, its length."""
        if np.isfinite(self.limit_mag[self.planned]).all():
            return self.limit_mag, "AB mag"
        return self.exposures.length_s, "s"

    def by_field(self, combine: np.ufunc, values: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Reduce the values of some exposures for each pointing; NaN where it has none."""
        result = np.full(len(self.frames), np.nan)
        combine.at(result, self.field[which], values[which])
        return result

    def begun_s(self) -> np.ndarray:
        """When each pointing on the sky map has had one visit."""
        return self.by_field(np.fmin, self.exposures.end_s, self.tiling)

    def finished_s(self) -> np.ndarray:
        """When each pointing on the sky map has had all its visits in some band."""
        counts: dict[tuple[int, str], int] = {}
        enough = np.zeros(len(self.field), bool)
        for i in np.flatnonzero(self.tiling):
            key = self.field[i], self.exposures.band[i]
            counts[key] = counts.get(key, 0) + 1
            enough[i] = counts[key] >= self.visits[i]
        return self.by_field(np.fmin, self.exposures.end_s, enough)


def tracks_of(plan: Plan) -> list[Track]:
    """A track for each observer that has any exposure, the plan's own observers first."""
    request, made, count = request_of(plan), plan.observations, len(plan)
    rows = in_order(plan)
    if request.observed is not None:
        made = made + request.observed
    made = replace(made, observers={n: without_opaque(o)[0] for n, o in made.observers.items()})
    limit_mag = np.append(plain(rows["limiting_magnitude"], u.mag), made.depth[count:])
    held = np.append(plain(rows["probability"]), np.full(len(made) - count, np.nan))
    visits = np.ones(len(made), int)
    exposures = Exposures.of(made, request.event_time)
    for program in request.programs:
        mine = np.append(
            np.asarray(rows["program"], str) == program.name,
            made.observer[count:] == program.observer.name,
        )
        for recipe in program.recipes:
            for setup in recipe.setups:
                # Each dithered frame is drawn as a pointing of its own.
                alike = (each for each in recipe.setups if each.bands == setup.bands)
                frames = sum(each.offsets.count(setup.offsets[0]) for each in alike)
                visits[mine & (made.band == setup.label)] = frames

    tracks = []
    for name in dict.fromkeys([*request.observers, *made.observer.tolist()]):
        if len(at := exposures.rows_of(name)):
            tiling = made.target[at] == ""
            tracks.append(
                Track(exposures[at], at < count, tiling, visits[at], limit_mag[at], held[at])
            )
    return tracks


def in_order(plan: Plan) -> QTable:
    """The plan's exposures, row for row with `Plan.observations`."""
    rows = plan.exposures
    return rows[np.argsort(request_of(plan).seconds(rows["start_time"]), kind="stable")]


def progress_of(plan: Plan) -> tuple[np.ndarray, np.ndarray, float]:
    """When each exposure ends, what it adds, and the total before them all.

    What adds up is probability; or, for a plan without a sky map, finished point targets.
    """
    rows = in_order(plan)
    end_s = request_of(plan).seconds(rows["start_time"]) + plain(rows["duration"], u.s)
    if recorded_map(plan) is not None:
        added = np.nan_to_num(plain(rows["detection_probability"]))
        return end_s, added, max(plan.probability - added.sum(), 0.0)
    added = np.zeros(len(rows))
    added[list({name: i for i, name in enumerate(rows["target"].tolist())}.values())] = 1
    return end_s, added, 0.0


def map_to_draw(plan: Plan, given: SkyMap | PathLike | None) -> SkyMap | None:
    if given is not None:
        return as_target(given).skymap
    try:
        return skymap_of(plan)
    except InputError as error:
        raise InputError(f"{error}, or name it with --skymap (skymap= in Python)") from None
