"""Dispatch: go forward in time, and always make the visit that would lose the most by waiting.

With a half-life, much turns on the first few visits, where a sketch's springs are too soft a model.
This pays for each move as it comes, but it needs to be told what to take.
"""

from __future__ import annotations

import numpy as np

from ..._core.kinematics import each_move_seconds
from ..depth import MAGNITUDE, exposures_to_detect
from ..problem import (
    SCHEDULED,
    Discount,
    Floats,
    Ints,
    Problem,
    Relaxation,
    Schedule,
    records,
    spans,
)
from .insertion import Guide

#: How far ahead waiting is judged, as shares of the slots.
HORIZONS = 0.005, 0.03, 0.1


class Dispatcher:
    """The visits of some candidates of one telescope, each meant for a depth and an income."""

    def __init__(
        self, problem: Problem, relaxed: Relaxation, guide: Guide, chosen: Ints, depths: Floats
    ) -> None:
        self.problem, self.relaxed, self.candidates = problem, relaxed, problem.candidates[chosen]
        self.numbers = spans(self.candidates.first_visit, self.candidates.last_visit)
        self.visits, self.telescope = problem.visits[self.numbers], self.candidates.telescope[0]
        self.counts = self.candidates.last_visit - self.candidates.first_visit
        self.owner = np.repeat(np.arange(len(chosen)), self.counts)
        slots = relaxed.slots[self.telescope]
        self.edges, self.integral = (
            row[self.telescope, : slots + 1] for row in (relaxed.edges, guide.integral)
        )
        self.exposure_s, self.kept = self._exposures(chosen[self.owner], depths[self.owner])
        self.span_s = self.visits.frames[:, None] * (self.exposure_s + self.visits.pause_s[:, None])
        self.span_s -= self.visits.pause_s[:, None]
        each = np.minimum(
            self.visits.first_window[:, None]
            + np.arange((self.visits.last_window - self.visits.first_window).max()),
            self.visits.last_window[:, None] - 1,
        )
        self.opens_s, self.closes_s = np.moveaxis(problem.windows[each], 2, 0)

    def _exposures(self, j: Ints, depth: Floats) -> tuple[Floats, Floats]:
        """For each visit and slot, its exposure, and the share of its value that that keeps."""
        problem, visits, slots = self.problem, self.visits, len(self.edges) - 1
        shortest_s, longest_s = visits.shortest_s[:, None], visits.longest_s[:, None]
        if not problem.conditions.photometric:
            return np.repeat(shortest_s, slots, axis=1), np.ones((len(visits), slots))
        band, candidate = problem.conditions.bands[visits.band], problem.candidates[j]
        faintness, background, read = np.moveaxis(self.relaxed.noise[visits.band, :slots], 2, 0)
        flux = (band.zero_point * np.exp(-MAGNITUDE * depth))[:, None] * self.relaxed.flux[
            band.channel, :slots
        ]
        per_count, snr = faintness / np.maximum(flux, 1e-30), visits.snr[:, None]
        needed_s = exposures_to_detect(per_count, snr, background, read)
        exposure_s = np.clip(needed_s, shortest_s, longest_s)
        # Against the sky, depth goes as the square root of the exposure.
        reached = depth[:, None] + 1.25 * np.log10(exposure_s / np.maximum(needed_s, 1e-30))
        alone, rows = problem.tables.alone[j], np.arange(len(j))[:, None]

        def value(at: Floats) -> Floats:
            level = (at - candidate.shallowest[:, None]) / np.maximum(candidate.step[:, None], 1e-9)
            whole = np.clip(level, 0, alone.shape[1] - 2).astype(int)
            part = np.clip(level - whole, 0, 1)
            return (1 - part) * alone[rows, whole] + part * alone[rows, whole + 1] + 1e-300

        return exposure_s, np.minimum(value(reached) / value(depth[:, None]), 1)

    def costs_to_go(self, income: Floats, discount: Discount) -> Floats:
        """For each visit and slot: what it and its candidate's later visits cost, at the least."""
        starts_s, visits = self.edges[:-1], self.visits
        ends_s = starts_s + self.span_s
        cost = np.interp(ends_s, self.edges, self.integral) - self.integral[:-1]
        cost += (income[self.owner] * (self.candidates.priority[self.owner] == 0))[:, None] * (
            1 - self.kept
        )
        last = np.cumsum(self.counts) - 1
        cost[last] += income[:, None] * (1 - discount.at(ends_s[last]) / discount.at(starts_s[0]))
        fits = (self.opens_s[..., None] < self.edges[1:]) & (
            np.maximum(self.opens_s[..., None], starts_s) + self.span_s[:, None]
            <= self.closes_s[..., None]
        )
        cost[~fits.any(axis=1)] = np.inf
        for back in range(1, self.counts.max()):
            visit = last[self.counts > back] - back
            later = np.pad(_least_after(cost[visit + 1]), ((0, 0), (0, 1)), constant_values=np.inf)
            ready = np.searchsorted(
                self.edges[1:], ends_s[visit] + visits.min_lag_s[visit + 1, None]
            )
            cost[visit] += np.take_along_axis(later, ready, axis=1)
        return cost

    def schedule(self, income: Floats, discount: Discount) -> Schedule:
        """The visits of the candidates that could be completed."""
        visits, hardware, slots = self.visits, self.problem.hardware, len(self.edges) - 1
        cost = self.costs_to_go(income, discount)
        # Waiting is judged a little and a long way ahead, as others will want the last moment too.
        later = np.minimum(_least_after(cost), income[self.owner, None])
        later = np.hstack([later, np.repeat(income[self.owner, None], slots, axis=1)])
        ahead = np.maximum((np.array(HORIZONS) * slots).astype(int), 1)
        regret = np.mean([later[:, each : each + slots] for each in ahead], axis=0) - cost
        prices = np.diff(self.integral) / np.diff(self.edges)

        telescope, starts_s = hardware.telescopes[self.telescope], np.full(len(visits), np.nan)
        now_s, pose, held, exposures_s = (
            telescope.free_s,
            telescope.pose,
            telescope.filter,
            0 * starts_s,
        )
        poses, filters = visits.pose.copy(), visits.filter.copy()
        ready_s, due_s = np.where(visits.follows, np.inf, -np.inf), np.full(len(visits), np.inf)
        while now_s < self.edges[-1]:
            slot = max(int(np.searchsorted(self.edges, now_s, "right")) - 1, 0)
            near = np.flatnonzero(
                (ready_s <= self.edges[slot + 1])
                & (due_s >= now_s)
                & (cost[:, slot] < income[self.owner])
            )
            move_s = np.zeros(len(near))
            if pose >= 0:
                changes = (filters[near] != held) & (held >= 0)
                times_s, here = np.full(len(near), now_s), np.full(len(near), pose)
                each_move_seconds(
                    hardware.mounts[self.telescope],
                    hardware.places,
                    here,
                    poses[near],
                    times_s,
                    changes,
                    move_s,
                )
            span_s = self.span_s[near, slot]
            start_s = np.maximum(
                np.maximum(now_s + move_s, ready_s[near])[:, None], self.opens_s[near]
            )
            start_s = np.where(
                start_s + span_s[:, None] <= self.closes_s[near], start_s, np.inf
            ).min(axis=1)
            gain = regret[near, slot] + prices[slot] * (span_s - (start_s - now_s))
            gain += np.where(due_s[near] < start_s + 2 * span_s, income[self.owner[near]], 0)
            # Compared second for second, with waiting as the one that gains nothing.
            if not len(near) or not (gain + prices[slot] * move_s).max() > 0:
                now_s = self.edges[slot + 1]
                continue
            best = (gain - prices[slot] * span_s).argmax()
            v = near[best]
            starts_s[v], exposures_s[v], ready_s[v] = (
                start_s[best],
                self.exposure_s[v, slot],
                np.inf,
            )
            now_s, pose, held = (
                start_s[best] + span_s[best],
                poses[v] + visits.frames[v] - 1,
                filters[v],
            )
            if v + 1 < len(visits) and visits.follows[v + 1]:
                ready_s[v + 1], due_s[v + 1] = (
                    now_s + visits.min_lag_s[v + 1],
                    now_s + visits.max_lag_s[v + 1],
                )
        whole = np.bincount(self.owner, np.isnan(starts_s))[self.owner] == 0
        return records(
            len(visits), SCHEDULED, visit=self.numbers, start_s=starts_s, exposure_s=exposures_s
        )[whole]


def _least_after(cost: Floats) -> Floats:
    return np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1]
