"""Move fields off their grid, one at a time, to where each adds the most."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ._core.vectors import sky_coords
from .model.itinerary import Itinerary
from .model.pointings import Pointings
from .observers.footprints import Footprint
from .program import Program
from .request import Request
from .scoring.search import Look, deepest
from .scoring.source import Source
from .solver.control import Control

#: The sizes of trial steps, in radii of the footprint, and how far one field goes in a sweep.
STEPS, REACH = (0.4, 0.2, 0.1, 0.05, 0.025, 0.012), 1.0
SWEEPS = 4
#: A field is placed by at most this many points.
MOST_POINTS = 6000


@dataclass
class _Field:
    """A pointing, the rows of the itinerary that use it, and its depth in each channel."""

    program: Program
    pointing: Pointings
    rows: np.ndarray
    depth: np.ndarray
    points: np.ndarray


def moved(
    request: Request, source: Source, itinerary: Itinerary, control: Control
) -> tuple[Itinerary, dict[str, Pointings]]:
    """The itinerary with its fields moved, and by program those and other good pointings.

    Depths and times are kept as they were, so the result is a trial that must be timed anew.
    """
    looks = itinerary.search(request).looks(source)
    fields, fixed = _free_fields(request, source, itinerary, looks)
    sky = _Sky(source, deepest(source, fixed), fields)
    for _ in range(SWEEPS):
        gain = 0.0
        for field in fields:
            if control.stopped:
                break
            times_s = np.append(itinerary.start_s[field.rows], itinerary.end_s[field.rows])
            gain += sky.improve(request, field, times_s)
        if gain < 2e-4 * sky.worth:
            break

    angles, names = itinerary.pointings.angles.copy(), itinerary.pointings.names.copy()
    for field in fields:
        angles[field.rows], names[field.rows] = field.pointing.angles, field.pointing.names
    trial = replace(itinerary, pointings=Pointings(angles, names))
    return trial, trial.fields()


def _free_fields(
    request: Request, source: Source, itinerary: Itinerary, looks: list[Look]
) -> tuple[list[_Field], list[Look]]:
    """The fields that may move, and the looks that may not."""
    fields: dict[tuple, _Field] = {}
    fixed, programs = [], {program.name: program for program in request.programs}
    for look in looks:
        if look.row < len(itinerary):
            program, pointing = (
                programs[itinerary.program[look.row]],
                itinerary.pointings[[look.row]],
            )
            same = (itinerary.pointings.angles == pointing.angles).all(axis=1) & (
                itinerary.target == ""
            )
            rows = np.flatnonzero(same & (itinerary.program == program.name))
            # A field that an earlier visit has begun must stay where that was.
            if program.observer.free_pointing and len(rows) % program.visits == 0:
                blind = np.full(len(source.channels), -np.inf)
                field = fields.setdefault(
                    tuple(rows), _Field(program, pointing, rows, blind, look.points)
                )
                field.depth[look.channel] = look.depth
                continue
        fixed.append(look)
    return list(fields.values()), fixed


class _Sky:
    """The depth at each point, as the fields move."""

    def __init__(self, source: Source, fixed: np.ndarray, fields: list[_Field]) -> None:
        self.source, self.fixed, self.fields = source, fixed, fields
        self.centres = np.reshape([field.pointing.frames[0, :, 0] for field in fields], (-1, 3))
        self.radii = np.array([_radius(field) for field in fields])
        self.scratch = fixed.copy()
        every = np.arange(len(source.samples))
        self.worth = source.samples.probability @ source.joint_chance(self._without(None, every))

    def improve(self, request: Request, field: _Field, times_s: np.ndarray) -> float:
        """Move one field, if there is a better place that is allowed at its times; the gain."""
        source, observer, frame = self.source, field.program.observer, field.pointing.frames[0]
        near = source.tree.query_ball_point(frame[:, 0], (1 + REACH) * _radius(field))
        near = np.array(near, int)
        others = self._without(field, near)
        gains = np.zeros(len(source.samples))
        with_it = source.joint_chance(np.maximum(others, field.depth[:, None]), near)
        gains[near] = source.samples.probability[near] * (
            with_it - source.joint_chance(others, near)
        )

        useful = near[gains[near] > 0]
        useful = useful[:: len(useful) // MOST_POINTS + 1]
        turning = bool(observer.roll_range.value > 0)
        best = _climb(_footprint(field), frame, source.samples.xyz[useful], gains[useful], turning)
        if best is frame:
            return 0.0
        pointing = _allowed_roll(request, field.program, best)
        points = source.cover(observer, pointing.angles).indices
        gain = gains[points].sum() - gains[field.points].sum()
        if gain <= 0:
            return 0.0
        verdicts = field.program.viewer.allows(
            pointing.coords, request.time(times_s), pointing.rolls
        )
        if not all(verdict.all() for verdict in verdicts.values()):
            return 0.0
        field.pointing, field.points = pointing, points
        self.centres[next(i for i, f in enumerate(self.fields) if f is field)] = best[:, 0]
        return float(gain)

    def _without(self, field: _Field | None, points: np.ndarray) -> np.ndarray:
        """The depths that all else gives to points near a field."""
        close = np.ones(len(self.fields), bool)
        if field is not None:
            apart = np.linalg.norm(self.centres - field.pointing.frames[0, :, 0], axis=1)
            close = apart < (1 + REACH) * _radius(field) + self.radii
        self.scratch[:, points] = self.fixed[:, points]
        for other in (self.fields[i] for i in np.flatnonzero(close) if self.fields[i] is not field):
            self.scratch[:, other.points] = np.maximum(
                self.scratch[:, other.points], other.depth[:, None]
            )
        return self.scratch[:, points]


def _footprint(field: _Field) -> Footprint:
    assert field.program.observer.footprint is not None
    return field.program.observer.footprint


def _radius(field: _Field) -> float:
    return float(np.radians(_footprint(field).radius.value))


def _climb(
    footprint: Footprint, frame: np.ndarray, xyz: np.ndarray, gains: np.ndarray, turning: bool
) -> np.ndarray:
    """A pattern search for the attitude whose footprint holds the most gain."""
    radius = np.radians(footprint.radius.value)
    directions = [(0, y * radius, z * radius) for y in (-1, 0, 1) for z in (-1, 0, 1) if y or z]
    turns = np.array(directions + [(1, 0, 0), (-1, 0, 0)] * turning)

    def held(frames: np.ndarray) -> np.ndarray:
        x, y, z = (xyz @ frames).transpose(2, 0, 1)
        return footprint.contains(np.degrees(y / x), np.degrees(z / x)) @ gains

    most = held(frame[np.newaxis])[0]
    for step in STEPS:
        rotations = Rotation.from_rotvec(step * turns).as_matrix()
        for _ in range(3):
            values = held(trials := frame @ rotations)
            if values.max() <= most * (1 + 1e-9):
                break
            frame, most = trials[values.argmax()], values.max()
    return frame


def _allowed_roll(request: Request, program: Program, frame: np.ndarray) -> Pointings:
    """The pointing with an attitude's boresight, and the allowed roll that is nearest to its."""
    observer = program.observer
    nominal = Pointings.nominal(
        observer, sky_coords(frame[np.newaxis, :, 0]), [""], request.event_time
    )
    _, east, north = frame[:, 2] @ nominal.frames[0]
    turn_deg = np.clip(
        np.degrees(np.arctan2(east, north)), *observer.roll_range.value * np.array([-1, 1])
    )
    return replace(nominal, angles=nominal.angles + np.array([0, 0, turn_deg]))
