"""The scheduling problem as plain arrays. Nothing in this package knows any astronomy.

A *candidate* is something that one telescope can do: a list of *visits*, made in order or not at
all. Each visit reaches a depth, which depends on its exposure and its time, and the candidate
reaches the depth of its `needed`-th deepest visit. Its value in each *region* that it covers is
tabulated at some *levels* of depth. A region is worth the best that any candidate gives it, from
the time that the candidate completes. With several *groups*, it is worth the least of those bests.

A source is one of several *members*, and one exposure may record several *tracks*. Each pair of
the two is a *view*, with depths and values of its own. The *lead* view measures levels for all.

Times are seconds from one origin. Depths are magnitudes, and a brightness is the flux of a depth.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
#: A table of records, or one of its rows. Both have their fields as attributes.
Records = Any

#: Slots come in runs of this many, which may be merged for work that need not be exact.
MERGED_SLOTS = 4


def fields(**kinds: type) -> np.dtype:
    return np.dtype(list(kinds.items()), align=True)


def records(shape: int | tuple[int, ...], kind: np.dtype, **columns: Any) -> Records:
    """A table of records, which are zero but for `columns`."""
    table = np.zeros(shape, kind).view(np.recarray)
    for name, values in columns.items():
        table[name] = values
    return table


def joined(parts: Sequence[Records]) -> Records:
    return np.concatenate(parts).view(np.recarray)


def spans(first: Ints, last: Ints) -> Ints:
    """Concatenate ``arange(first[i], last[i])`` over all i."""
    counts = last - first
    return np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())


TELESCOPE = fields(
    # Its pose and filter as the plan begins, or -1 if it may start anywhere; and when it is free.
    pose=int,
    filter=int,
    free_s=float,
    # With this taken off, its least moves obey the triangle inequality.
    settle_s=float,
    moves_vary=bool,
    # Whether a visit can be better for coming later.
    hours_differ=bool,
)

CANDIDATE = fields(
    telescope=int,
    # The budget that pays for its exposures and the moves that lead to them.
    account=int,
    # The next in a ring of candidates of which only one may be chosen; itself, if it is alone.
    rival=int,
    # Ranges of `Problem.visits`, `Problem.made` and the entries of `Tables`.
    first_visit=int,
    last_visit=int,
    first_made=int,
    last_made=int,
    first_entry=int,
    last_entry=int,
    needed=int,
    # The lead depth of its first level, and the step to the next.
    shallowest=float,
    step=float,
    adaptive=bool,
    # A point target earns this, at any depth and time, and has a row of `Conditions.comfort`.
    priority=float,
    comfort=int,
    # What the search gives for finishing a recipe that has begun, beyond what that finds.
    promise=float,
)

VISIT = fields(
    candidate=int,
    telescope=int,
    account=int,
    # Its frames have consecutive poses, and at least `pause_s` between them.
    pose=int,
    frames=int,
    pause_s=float,
    filter=int,
    # Limits on each frame's exposure, and the signal-to-noise ratio that a frame must reach.
    shortest_s=float,
    longest_s=float,
    snr=float,
    # Limits on the time since the end of the candidate's visit before, if it `follows` one.
    follows=bool,
    min_lag_s=float,
    max_lag_s=float,
    start_by_s=float,
    first_window=int,
    last_window=int,
    # Its lead track's row in `Conditions.bands` and `noise`. Other tracks have the next rows.
    band=int,
    depth_varies=bool,
    # For the bound: no exposure follows it sooner than `overhead_s`, and no move to it is shorter
    # than `approach_s`.
    overhead_s=float,
    approach_s=float,
)

BAND = fields(
    channel=int,
    # The flux of depth 0, and the faintest that the template shows: 0 for a perfect one.
    zero_point=float,
    template=float,
)


class Hardware(NamedTuple):
    """The telescopes, with their mounts and all their poses, as `_core.kinematics` takes them."""

    telescopes: Records
    mounts: Floats
    places: Floats
    #: A unit vector for each pose.
    directions: Floats


class Conditions(NamedTuple):
    """What an exposure reaches at each time."""

    #: Each telescope's time is cut into `slots`, at a row of `edges`, which is padded on the right.
    edges: Floats
    slots: Ints
    bands: Records
    #: Shape (bands, edges, 3): flux for a count a second, background counts a second, and read
    #: variance. A source of n counts in t seconds needs ``n**2 >= snr**2 * (n + b * t + r)``.
    noise: Floats
    #: Shape (channels, curves, times): the source's relative flux, integrated up to times that are
    #: `flux_step_s` apart. There is a curve for each member, and the last curve leads.
    fluence: Floats
    flux_origin_s: float
    flux_step_s: float
    #: Shape (point targets, edges): how near each is to its highest, from 0 to 1.
    comfort: Floats
    #: Whether depth matters. If not, every visit that has a template reaches depth 0.
    photometric: bool


class Tables(NamedTuple):
    """What candidates are worth. An *entry* is one candidate in one region."""

    #: Shape (candidates, views, levels). View v is track ``v % tracks`` of member ``v // tracks``.
    depths: Floats
    #: Shape (entries, views, levels); they never fall with the level.
    values: Floats
    #: Shape (candidates, levels): the sum of a candidate's values, in its first track.
    alone: Floats
    #: Shape (candidates, tracks, groups).
    serves: NDArray[np.bool_]
    regions: Ints
    owners: Ints
    #: Region r has the entries ``by_region[region_starts[r]:region_starts[r + 1]]``. Their
    #: owners are listed likewise, which spares the search a miss of the cache for each.
    by_region: Ints
    region_owners: Ints
    region_starts: Ints
    #: Shape (regions, members, groups): the value that earlier exposures have given.
    floor: Floats
    #: Whether values lie near the line between two levels, or come in steps.
    smooth: bool


def entry_index(owners: Ints, regions: Ints, count: int) -> dict[str, Any]:
    """The fields of `Tables` that say whose each entry is, and in which of `count` regions."""
    by_region = np.argsort(regions, kind="stable")
    return {
        "regions": regions,
        "owners": owners,
        "by_region": by_region,
        "region_owners": owners[by_region].astype(np.int32),
        "region_starts": np.searchsorted(regions[by_region], np.arange(count + 1)),
    }


class Problem(NamedTuple):
    """Choose candidates, and exposures and times for their visits, that are worth the most."""

    hardware: Hardware
    conditions: Conditions
    tables: Tables
    candidates: Records
    visits: Records
    #: Shape (windows, 2), in order of time for each visit.
    windows: Floats
    #: Shape (visits, tracks, curves): the depths of visits that were made before the plan.
    made: Floats
    budgets: Floats


class Relaxation(NamedTuple):
    """What the bound takes in place of `Tables` and `Conditions`: nowhere worse than the truth."""

    #: Shape (entries, members × groups, levels), by the lead view's level.
    values: Floats
    #: Shape (candidates, levels): how far a value may rise above the line to the next level.
    excess: Floats
    #: Time is cut into *epochs*, and epoch k holds the discounts from ``cuts[k]`` to the next.
    cuts: Floats
    #: Shape (regions, members × groups, epochs).
    floor: Floats
    #: Each budget, and the first move, for which it does not pay.
    budgets: Floats
    #: Shape (telescopes, slots): the seconds in which anything can be done.
    capacity: Floats
    #: Shape (bands, slots, 3): the least of each noise term.
    noise: Floats
    #: Shape (channels, slots): the greatest lead flux in a slot, or up to the widest slot later.
    flux: Floats
    edges: Floats
    slots: Ints


class Discount(NamedTuple):
    """A finding at time t is worth ``1 - share + share * 2**(-t / half_life_s)``."""

    share: float = 0.0
    half_life_s: float = np.inf

    def at(self, time_s: Floats | float) -> Floats:
        return 1 - self.share + self.share * np.exp2(-np.asarray(time_s) / self.half_life_s)


#: The solver's list of exposures. A visit's frames are each `exposure_s` long, `pause_s` apart.
SCHEDULED = fields(visit=int, start_s=float, exposure_s=float, pause_s=float)
Schedule = Records
