"""Questions about many targets on a grid of times, with astroplan's names and arguments."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from astropy import units as u

from .._core.clock import DAY_S, from_clock, instant, interval, to_clock
from .._core.errors import InputError
from .._core.quantities import as_seconds, offline
from .._core.types import Duration, Instant
from .._core.values import as_list
from .._core.vectors import unit_vectors
from .base import And, ConstraintsLike, as_constraints, clearance_s
from .scene import Scene, Viewer, as_viewer
from .search import check_size

if TYPE_CHECKING:
    from astroplan import FixedTarget
    from astropy.coordinates import SkyCoord
    from astropy.table import QTable

Targets: TypeAlias = "SkyCoord | Sequence[SkyCoord | FixedTarget]"
TimeRange: TypeAlias = Instant | Sequence[Instant]

HALF_HOUR = 0.5 * u.hour
#: Samples in one block of targets by times, whose arrays then stay in the processor's cache.
BLOCK = 1 << 15


def is_observable(
    constraints: ConstraintsLike,
    observer: Viewer,
    targets: Targets,
    times: Instant | None = None,
    time_range: TimeRange | None = None,
    time_grid_resolution: Duration = HALF_HOUR,
) -> np.ndarray:
    """Whether each target is observable at any time of a grid.

    Parameters
    ----------
    constraints
        One, a list, or None. They apply on top of the observer's own.
    observer
        A `~skyplan.observers.GroundObserver` or `~skyplan.observers.SpaceObserver`.
    targets
        A SkyCoord, or a list of them or of astroplan targets. The result has one entry for each.
    times
        The times to try. Give either this or `time_range`.
    time_range
        A first and last time; or one time, for the 24 hours around it.
    time_grid_resolution
        The spacing of the times in `time_range`.
    """
    clock_s = _grid_s(times, time_range, time_grid_resolution)
    return _counts(constraints, observer, targets, clock_s) > 0


def is_always_observable(
    constraints: ConstraintsLike,
    observer: Viewer,
    targets: Targets,
    times: Instant | None = None,
    time_range: TimeRange | None = None,
    time_grid_resolution: Duration = HALF_HOUR,
) -> np.ndarray:
    """Whether each target is observable at every time of a grid.

    Parameters
    ----------
    constraints, observer, targets, times, time_range, time_grid_resolution
        As for `is_observable`.
    """
    clock_s = _grid_s(times, time_range, time_grid_resolution)
    return _counts(constraints, observer, targets, clock_s) == len(clock_s)


def observability_table(
    constraints: ConstraintsLike,
    observer: Viewer,
    targets: Targets,
    times: Instant | None = None,
    time_range: TimeRange | None = None,
    time_grid_resolution: Duration = HALF_HOUR,
) -> QTable:
    """Tabulate whether, and for what fraction of a grid, each target is observable.

    Targets without a name are numbered from 0. With `time_range` there is also a column
    ``time observable``.

    Parameters
    ----------
    constraints, observer, targets, times, time_range, time_grid_resolution
        As for `is_observable`.
    """
    from astropy.table import QTable

    clock_s = _grid_s(times, time_range, time_grid_resolution)
    counts = _counts(constraints, observer, targets, clock_s)
    listed = as_list(targets)
    named = len(listed) == len(counts) and all(hasattr(target, "coord") for target in listed)
    table = QTable(meta={"times": from_clock(clock_s), "observer": observer.name})
    table["target name"] = [str(t.name) for t in listed] if named else np.arange(len(counts))
    table["ever observable"] = counts > 0
    table["always observable"] = counts == len(clock_s)
    table["fraction of time observable"] = counts / len(clock_s)
    if time_range is not None:
        start_s, end_s = _range_s(time_range)
        table["time observable"] = counts / len(clock_s) * (end_s - start_s) / 3600 * u.hour
    return table


def months_observable(
    constraints: ConstraintsLike,
    observer: Viewer,
    targets: Targets,
    time_range: TimeRange | None = None,
    time_grid_resolution: Duration = HALF_HOUR,
) -> list[set[int]]:
    """For each target, the UTC months (1 to 12) in which it is ever observable.

    Parameters
    ----------
    constraints, observer, targets, time_range, time_grid_resolution
        As for `is_observable`, but `time_range` is the current year by default.
    """
    if time_range is None:
        year = dt.datetime.now(dt.UTC).year
        time_range = f"{year}-01-01", f"{year + 1}-01-01"
    clock_s = _grid_s(None, time_range, time_grid_resolution)
    with offline():  # The millisecond keeps midnight on the first in its own month.
        month = from_clock(clock_s + 1e-3).ymdhms["month"]
    blocks = _verdicts(constraints, observer, targets, clock_s)
    return [set(np.unique(month[row]).tolist()) for block in blocks for row in block]


def _range_s(time_range: Any) -> tuple[float, float]:
    if isinstance(time_range, list | tuple) and len(time_range) == 2:
        return interval(*time_range)
    if (size := to_clock(time_range, "time_range").size) == 2:
        return interval(*time_range)
    if size != 1:
        raise InputError(f"time_range takes a first and a last time, not {size}; use times instead")
    middle_s = instant(time_range, "time_range")
    return middle_s - DAY_S / 2, middle_s + DAY_S / 2


def _grid_s(
    times: Instant | None, time_range: TimeRange | None, resolution: Duration
) -> np.ndarray:
    if (times is None) == (time_range is None):
        raise InputError("give either times or time_range")
    if times is not None:
        if not (clock_s := to_clock(times).ravel()).size:
            raise InputError("times is empty; give at least one")
        return clock_s
    if not 0 < (step_s := as_seconds(resolution, "time_grid_resolution")) < np.inf:
        raise InputError(f"time_grid_resolution must be positive and finite, not {resolution}")
    start_s, end_s = _range_s(time_range)
    check_size(1, steps := (end_s - start_s) / step_s)
    return start_s + step_s * np.arange(max(1, np.ceil(steps - 1e-6)))


def _verdicts(
    constraints: ConstraintsLike, observer: Viewer, targets: Targets, clock_s: np.ndarray
) -> Iterator[np.ndarray]:
    """Whether all constraints hold, in blocks of targets by times."""
    rule = And(as_viewer(observer).constraints + as_constraints(constraints))
    rule.check(observer)
    look = unit_vectors(targets).reshape(-1, 1, 3)
    check_size(len(look), len(clock_s))
    observer.check_times(clock_s)
    view, size = observer.viewpoint(clock_s), max(8, BLOCK // len(clock_s))
    for first in range(0, len(look), size):
        scene = Scene(observer, view, look[first : first + size])
        yield np.broadcast_to(clearance_s(rule, scene) >= 0, scene.shape)


def _counts(
    constraints: ConstraintsLike, observer: Viewer, targets: Targets, clock_s: np.ndarray
) -> np.ndarray:
    blocks = _verdicts(constraints, observer, targets, clock_s)
    return np.concatenate([np.empty(0, int), *(block.sum(axis=1) for block in blocks)])
