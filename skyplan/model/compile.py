"""A request as the solver's `Problem`, and the way back from its schedules to exposures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from .._core.compiled import uniform
from .._core.errors import InputError
from ..request import Request
from ..scoring.exposures import Exposures
from ..scoring.matching import Matcher
from ..scoring.pointings import Pointings
from ..scoring.score import Score
from ..scoring.source import Source
from ..solver import problem as solver
from ..solver.problem import Records, Schedule, records, spans
from . import bound, tables
from .candidates import Candidates
from .depths import Curves, Depths
from .fields import field_candidates
from .points import point_candidates, priority_of_points
from .timeline import Timeline
from .values import Values, regions_of

#: The source's flux is integrated in steps this long, or in this many if that is fewer.
FLUX_STEP_S, MOST_FLUX_STEPS = 10.0, 20_000
#: A point target's one depth, which any exposure reaches.
ANY_DEPTH = -100.0


class Compiled:
    """The candidates of a request, on each program's grid and on its `extra` pointings by name."""

    def __init__(
        self,
        request: Request,
        source: Source | None,
        extra: Mapping[str, Pointings] | None = None,
        max_fields: int | None = None,
        memory_mb: float | None = None,
    ) -> None:
        self.request, self.source, self.memory_mb = request, source, memory_mb
        self.past = None if source is None else Score(source, *request.search(request.past[:0]))
        self.timelines, self.capped = [], False
        for name in request.observers:
            batches: list[Candidates] = []
            omitted: list[Candidates] = []
            for program in (each for each in request.programs if each.observer.name == name):
                if source is not None:
                    found = field_candidates(
                        request, program, source, (extra or {}).get(program.name), max_fields
                    )
                    batches, omitted = batches + found.candidates, omitted + found.omitted
                    self.capped |= found.capped
                batches += point_candidates(request, program)
            if batches := [batch for batch in batches if len(batch)]:
                self.timelines.append(Timeline(request, source, batches, omitted))
        self.batches = [batch for timeline in self.timelines for batch in timeline.batches]
        #: The objective before any new exposure.
        self.base = float(priority_of_points(request, ()))
        if source is not None and self.past is not None:
            self.base += source.target.priority * self.past.discounted
        if self.batches:
            self._compile()

    def _compile(self) -> None:
        request, source, timelines = self.request, self.source, self.timelines
        candidates, visits = self._candidates_and_visits()
        self.curves = Curves(source) if source is not None and source.photometric else None
        tracks = max(len(batch.recipe.tracks) for batch in self.batches)
        self.depths = [
            None
            if source is None or batch.cover is None
            else Depths(request, source, self.curves, batch, timeline.slots[0], tracks)
            for timeline in timelines
            for batch in timeline.batches
        ]
        fields, region = self._fields(candidates)
        cuts = np.array([1.0, 0.0]) if source is None else bound.epoch_cuts(source, timelines)
        if cuts[0] < 1e-30:
            raise InputError(
                "the half-life leaves nothing by the time that a telescope can begin; lengthen it",
                path="half_life",
            )
        self.bound = bound.Bound(
            source, self.past, region, fields, timelines, cuts, priority_of_points(request, ())
        )
        conditions, made = self._conditions(candidates, visits, tracks)
        values, relaxed, excess = self._tables(candidates, fields, tracks)
        self.problem = solver.Problem(
            hardware=self._hardware(visits),
            conditions=conditions,
            tables=values,
            candidates=candidates,
            visits=visits,
            windows=np.concatenate([timeline.windows[1] for timeline in timelines]),
            made=made,
            budgets=np.array([request.allowance_s(program) for program in request.programs]),
        )
        self.problem = uniform(self.problem)
        self.relaxed = uniform(self._relaxed(relaxed, excess))

    def _by_batch(self, rows: Records, per_visit: bool = False) -> list[Records]:
        sizes = [batch.shortest_s.size if per_visit else len(batch) for batch in self.batches]
        return np.split(rows, np.cumsum(sizes)[:-1])

    def _candidates_and_visits(self) -> tuple[Records, Records]:
        batches, request = self.batches, self.request
        counts = np.concatenate([np.full(len(batch), len(batch.setups)) for batch in batches])
        candidates = records(
            len(counts), solver.CANDIDATE, last_visit=np.cumsum(counts), shallowest=ANY_DEPTH
        )
        candidates.first_visit = candidates.last_visit - counts
        keys = []
        for batch, rows in zip(batches, self._by_batch(candidates), strict=True):
            rows.needed, rows.account = (
                batch.recipe.detections,
                request.programs.index(batch.program),
            )
            rows.adaptive = (batch.shortest_s < batch.longest_s).any(axis=1)
            if batch.block is not None:
                rows.priority = [request.blocks[i].priority for i in batch.block]
            keys.append(
                np.column_stack([np.where(rows.priority > 0, -1, rows.account), batch.choice])
            )
        choice = np.unique(np.concatenate(keys), axis=0, return_inverse=True)[1]
        order = np.argsort(choice, kind="stable")
        ends = np.append(np.diff(choice[order]) != 0, True)
        following = np.where(
            ends, np.searchsorted(choice[order], choice[order]), np.arange(len(order)) + 1
        )
        candidates.rival[order] = order[following]

        owner, first = np.repeat(np.arange(len(counts)), counts), 0
        for index, timeline in enumerate(self.timelines):
            visits = timeline.visits
            visits.telescope, visits.candidate = (
                index,
                owner[first : (first := first + len(visits))],
            )
            visits.overhead_s, visits.approach_s = bound.least_overheads(
                timeline, choice[visits.candidate]
            )
        visits = solver.joined([timeline.visits for timeline in self.timelines])
        visits.pose += np.cumsum([0, *(len(each.poses) for each in self.timelines)])[
            visits.telescope
        ]
        windows = np.concatenate([timeline.windows[0] for timeline in self.timelines])
        visits.last_window = np.cumsum(windows)
        visits.first_window = visits.last_window - windows
        candidates.telescope = visits.telescope[candidates.first_visit]
        return candidates, visits

    def _hardware(self, visits: Records) -> solver.Hardware:
        telescopes, poses = records(len(self.timelines), solver.TELESCOPE), 0
        for index, (row, timeline) in enumerate(zip(telescopes, self.timelines, strict=True)):
            poses += len(timeline.poses)
            row.pose, row.filter = poses - 1 if len(timeline.origin) else -1, timeline.origin_filter
            row.free_s = (
                timeline.origin.end_s.max() if len(timeline.origin) else timeline.slots[0][0]
            )
            row.settle_s, row.moves_vary = timeline.moves.settle_s, timeline.moves.varies
            points = any(batch.block is not None for batch in timeline.batches)
            row.hours_differ = visits.depth_varies[visits.telescope == index].any() or (
                points and timeline.observer.on_ground
            )
        return solver.Hardware(
            telescopes,
            mounts=np.array([timeline.moves.mount for timeline in self.timelines]),
            places=np.concatenate([timeline.moves.places for timeline in self.timelines]),
            directions=np.concatenate(
                [timeline.poses.frames[..., 0] for timeline in self.timelines]
            ),
        )

    @cached_property
    def _flux_times_s(self) -> np.ndarray:
        first_s, last_s = self._edges[:, 0].min(), self._edges.max()
        fades = self.curves is not None and any(
            map(self.curves.fades, range(len(self.curves.median)))
        )
        steps = min(int((last_s - first_s) / FLUX_STEP_S), MOST_FLUX_STEPS) if fades else 0
        return np.linspace(first_s, last_s, steps + 2)

    @cached_property
    def _edges(self) -> np.ndarray:
        return _stacked([timeline.slots[0][np.newaxis] for timeline in self.timelines])

    def _conditions(
        self, candidates: Records, visits: Records, tracks: int
    ) -> tuple[solver.Conditions, np.ndarray]:
        times_s, curves = self._flux_times_s, self.curves
        channels = 0 if self.source is None else len(self.source.channels)
        # Point targets have the first row of the bands, and a last channel that is always bright.
        flux = np.ones((channels + 1, 1 if curves is None else curves.count, len(times_s) - 1))
        bands = [records(1, solver.BAND, channel=channels, zero_point=1)]
        noise, comfort = [np.ones((1, 1, 3), np.float32)], [np.zeros((0, 1))]
        made = [np.zeros((0, tracks, flux.shape[1]))]
        parts = self.batches, self.depths, self._by_batch(candidates), self._by_batch(visits, True)
        for batch, depths, rows, its_visits in zip(*parts, strict=True):
            rows.first_made = sum(map(len, made)) + batch.made.shape[1] * np.arange(len(batch))
            rows.last_made = rows.first_made + batch.made.shape[1]
            if depths is None:
                rows.comfort = sum(map(len, comfort)) + np.arange(len(batch))
                comfort.append(self._comfort(batch, self._edges[rows.telescope[0]]))
                continue
            more_bands, more_noise, first = depths.bands()
            its_visits.band, its_visits.depth_varies = (
                sum(map(len, bands)) + first.ravel(),
                depths.varies,
            )
            bands, noise = [*bands, more_bands], [*noise, more_noise]
            made.append(depths.made.reshape(-1, *made[0].shape[1:]))
            for channel in depths.used if curves is not None else ():
                flux[channel] = curves.between(channel, times_s)[0]  # type: ignore[union-attr]
        conditions = solver.Conditions(
            edges=self._edges,
            slots=np.array([len(timeline.slots[1]) for timeline in self.timelines]),
            bands=solver.joined(bands),
            noise=_stacked(noise, self._edges.shape[1] if curves else 1),
            fluence=np.pad(
                np.cumsum(flux, axis=2) * (times_s[1] - times_s[0]), ((0, 0), (0, 0), (1, 0))
            ),
            flux_origin_s=float(times_s[0]),
            flux_step_s=float(times_s[1] - times_s[0]),
            comfort=_stacked(comfort),
            photometric=curves is not None,
        )
        return conditions, np.concatenate(made)

    def _comfort(self, batch: Candidates, edges: np.ndarray) -> np.ndarray:
        """On the ground, the inverse of the airmass."""
        if not hasattr(observer := batch.program.observer, "zenith"):
            return np.zeros((len(batch), len(edges)))
        return np.maximum(
            batch.centres.frames[..., 0] @ observer.zenith(self.request.time(edges)).T, 0
        )

    def _fields(self, candidates: Records) -> tuple[list[Values], np.ndarray]:
        """The candidates on the map with their depth grids, and the region of each point."""
        source, fields = self.source, [depths for depths in self.depths if depths is not None]
        if source is None or self.past is None:
            return [], np.zeros(0, int)
        region, times_s = regions_of(source, fields, self.past), self._flux_times_s
        ranges = [tables.lead_range(depths, times_s) for depths in fields]
        levels = tables.level_count(fields, ranges, tables.is_sharp(source))
        parts = (
            rows
            for rows, depths in zip(self._by_batch(candidates), self.depths, strict=True)
            if depths
        )
        found = []
        for depths, (low, high, _), rows in zip(fields, ranges, parts, strict=True):
            rows.shallowest, rows.step = low, (high - low) / max(levels - 1, 1)
            grid = bound.view_depths(depths, np.linspace(low, high, levels, axis=1), times_s)
            found.append(Values(depths, region, grid))
        tables.require_room(found, self.memory_mb)
        return found, region

    def _tables(
        self, candidates: Records, fields: Sequence[Values], tracks: int
    ) -> tuple[solver.Tables, np.ndarray, np.ndarray]:
        source, floor = self.source, self.bound.floor[..., -1]
        members, groups = (1, 1) if source is None else (len(source.weights), len(source.groups))
        count, levels = len(candidates), fields[0].grid.shape[3] if fields else 1
        depths, excess = np.zeros((count, members * tracks, levels)), np.zeros((count, levels))
        serves = np.zeros((count, tracks, groups), bool)
        values = [np.zeros((0, members * tracks, levels), np.float32)]
        relaxed = [np.zeros((0, members * groups, levels), np.float32)]
        owners, regions = [np.zeros(0, int)], [np.zeros(0, int)]
        indices = (
            rows
            for rows, each in zip(self._by_batch(np.arange(count)), self.depths, strict=True)
            if each
        )
        for each, rows in zip(fields, indices, strict=True):
            table = tables.tabulate(each)
            depths[rows], serves[rows] = each.grid.reshape(len(rows), -1, levels), each.serves
            values, relaxed, excess[rows] = (
                [*values, table.values],
                [*relaxed, table.relaxed],
                table.excess,
            )
            owners, regions = [*owners, rows[each.owners]], [*regions, each.regions]
        owner, region, joined = (
            np.concatenate(owners),
            np.concatenate(regions),
            np.concatenate(values),
        )
        candidates.first_entry = np.searchsorted(owner, np.arange(count))
        candidates.last_entry = np.searchsorted(owner, np.arange(count), "right")
        alone = np.zeros((count, levels))
        np.add.at(
            alone,
            owner,
            joined.reshape(len(owner), members, tracks, levels).max(axis=2).sum(axis=1),
        )
        # A recipe that has found enough already is finished all the same, as if nothing counted
        # yet.
        begun = np.concatenate(
            [np.isfinite(batch.made).any(axis=3).any(axis=2).sum(axis=1) for batch in self.batches]
        )
        candidates.promise = np.where(
            begun >= candidates.needed, alone[:, -1] * self.bound.cuts[0], 0
        )
        by_region = np.argsort(region, kind="stable")
        found = solver.Tables(
            depths=depths,
            values=joined,
            alone=alone,
            serves=serves,
            regions=region,
            owners=owner,
            by_region=by_region,
            region_starts=np.searchsorted(region[by_region], np.arange(len(floor) + 1)),
            floor=np.ascontiguousarray(floor.reshape(len(floor), members, groups)),
            smooth=source is None or not tables.is_sharp(source),
        )
        return found, np.concatenate(relaxed), excess

    def _relaxed(self, values: np.ndarray, excess: np.ndarray) -> solver.Relaxation:
        conditions = self.problem.conditions
        capacity = np.diff(conditions.edges)
        flux = np.ones((len(conditions.fluence), capacity.shape[1]))
        for index, timeline in enumerate(self.timelines):
            edges, usable = timeline.slots
            capacity[index, : len(usable)] *= usable
            for channel, (observer, _) in enumerate(
                self.source.channels if self.source and self.curves else ()
            ):
                if observer.name == timeline.observer.name and self.curves is not None:
                    flux[channel] = 0
                    flux[channel, : len(usable)] = bound.peak_flux(
                        self.curves, channel, edges, usable
                    )
        noise = bound.best_noise(conditions.noise)
        return solver.Relaxation(
            values=values,
            excess=excess,
            cuts=self.bound.cuts,
            floor=self.bound.floor,
            budgets=self.problem.budgets + bound.first_move_s(self.problem, self.request),
            capacity=capacity,
            noise=noise if self.curves else np.ones((1, capacity.shape[1], 3), np.float32),
            flux=flux,
            edges=conditions.edges,
            slots=conditions.slots,
        )

    def exposures(self, schedule: Schedule) -> Exposures:
        """A schedule's frames, in order of time."""
        request = self.request
        if not len(schedule):
            return request.past[:0]
        visits = self.problem.visits[schedule.visit]
        row = np.repeat(np.arange(len(schedule)), visits.frames)
        frame = spans(0 * visits.frames, visits.frames)
        start_s = schedule.start_s[row] + frame * (schedule.exposure_s + schedule.pause_s)[row]
        names = {"observer": [], "program": [], "target": [], "band": []}  # type: dict[str, list[np.ndarray]]
        for batch in self.batches:
            blocks = [""] if batch.block is None else [request.blocks[i].name for i in batch.block]
            texts = (
                batch.program.observer.name,
                batch.program.name,
                np.array(blocks)[:, None],
                [s.label for s in batch.setups],
            )
            for column, text in zip(names.values(), texts, strict=True):
                column.append(np.broadcast_to(np.array(text), batch.shortest_s.shape).ravel())
        poses = sum((timeline.poses for timeline in self.timelines[1:]), self.timelines[0].poses)
        exposures = Exposures(
            observers=request.observers,
            event_time=request.event_time,
            pointings=poses[visits.pose[row] + frame],
            start_s=start_s,
            length_s=schedule.exposure_s[row],
            measured=np.full(len(row), np.nan),
            **{name: np.concatenate(column)[schedule.visit[row]] for name, column in names.items()},
        )
        return exposures[np.argsort(start_s, kind="stable")]

    def schedule(self, exposures: Exposures) -> Schedule:
        """The candidates whose visits are all among some exposures. The times may need repair."""
        found, taken = [records(0, solver.SCHEDULED)], np.zeros(len(exposures), bool)
        if not self.batches:
            return found[0]
        for batch, rows in zip(self.batches, self._by_batch(self.problem.candidates), strict=True):
            mine = exposures.rows_of(batch.program.observer.name)
            mine = mine[(exposures.program[mine] == batch.program.name) & ~taken[mine]]
            for member, first, last in self._members_in(batch, exposures, mine):
                visit = rows.first_visit[member] + np.arange(len(first))
                length_s = np.clip(
                    exposures.length_s[first], batch.shortest_s[member], batch.longest_s[member]
                )
                found.append(
                    records(
                        len(first),
                        solver.SCHEDULED,
                        visit=visit,
                        start_s=exposures.start_s[first],
                        exposure_s=length_s,
                    )
                )
                taken[first] = taken[last] = True
        schedule = solver.joined(found)
        return schedule[np.unique(schedule.visit, return_index=True)[1]]

    def _members_in(
        self, batch: Candidates, exposures: Exposures, rows: np.ndarray
    ) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """Each candidate of a batch that is there whole, with its visits' first and last frames."""
        if batch.block is not None:
            named = (
                rows[exposures.target[rows] == self.request.blocks[i].name] for i in batch.block
            )
            return [
                (i, each, each) for i, each in enumerate(named) if len(each) == len(batch.setups)
            ]
        setups = (batch.setups[0]._replace(min_lag_s=0.0, max_lag_s=np.inf), *batch.setups[1:])
        recipe = batch.recipe._replace(setups=setups, detections=len(setups))
        observer = batch.program.observer
        visited = Matcher(exposures, rows[exposures.target[rows] == ""], observer, recipe).complete(
            -np.inf
        )
        members = batch.centres.find(observer, visited.centres.frames)
        first, last = (np.transpose([frames[:, end] for frames in visited.rows]) for end in (0, -1))
        return [
            (members[i], first[i], last[i])
            for i in np.flatnonzero((members >= 0) & visited.made.all(axis=0))
        ]


def _stacked(parts: Sequence[np.ndarray], width: int = 0) -> np.ndarray:
    """Join arrays along their first axis, with the second padded by its last values."""
    width = max(width, *(part.shape[1] for part in parts))
    return np.concatenate([part.take(np.arange(width), axis=1, mode="clip") for part in parts])
