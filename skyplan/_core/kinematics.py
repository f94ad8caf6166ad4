"""The time between two exposures, compiled, for every kind of mount.

A telescope is one row of floats, `mount`, and its pointings are the rows of `places`.
`skyplan.observers.moves` fills both. Angles are in degrees and times in seconds. A part that a
telescope lacks is left at zero, and so takes no time.
"""

from __future__ import annotations

import math

import numpy as np

from .compiled import compiled

EARTH_RAD_PER_S = 7.2921151467e-5
DEG_PER_RAD = 180 / math.pi

#: The kinds of mount.
EIGENAXIS, EQUATORIAL, ALTAZ = range(3)

# The entries of `mount`.
KIND, SETTLE, READOUT, FILTER_CHANGE, FILTER_CHANGE_ADDS = range(5)
SIN_LATITUDE, COS_LATITUDE, REFOCUS, REFOCUS_AFTER, ROLL_PERIOD, LONGEST_EXPOSURE = range(5, 11)
#: Each axis has three entries: seconds per degree at full rate, seconds to reach that rate, and
#: seconds to settle. AROUND is the eigenaxis, hour angle or azimuth; UP is declination or altitude.
AROUND, UP, DOME_AROUND, DOME_UP, ROTATOR = range(11, 26, 3)
MOUNT_SIZE = 26

#: The columns of `places`. On the ground the first three are a unit vector at time zero, towards
#: the equator on the meridian, the west and the pole. In space the first four are a quaternion.
MERIDIAN, WEST, POLE, ROLL, RA, DEC = range(6)
PLACE_SIZE = 6


@compiled
def move_seconds(
    mount: np.ndarray, places: np.ndarray, a: int, b: int, time_s: float, changes_filter: bool
) -> float:
    """From the end of an exposure at pointing `a`, at `time_s`, to the start of one at `b`.

    Both pointings are taken where they stand as the move begins. Refocusing and the rotator break
    the triangle inequality: a detour can be quicker than the direct move.
    """
    kind = mount[KIND]
    turn_s = 0.0 if kind == ALTAZ else _sky_fixed_seconds(mount, places, a, b)
    if kind != ALTAZ and mount[DOME_AROUND] == 0:
        return _overhead(mount, turn_s, changes_filter)

    cos, sin = math.cos(EARTH_RAD_PER_S * time_s), math.sin(EARTH_RAD_PER_S * time_s)
    south_a, west_a, up_a = _horizontal(mount, places, a, cos, sin)
    south_b, west_b, up_b = _horizontal(mount, places, b, cos, sin)
    around = _angle(south_a, west_a, south_b, west_b)
    if kind != ALTAZ:
        turn_s = max(turn_s, axis_seconds(mount, DOME_AROUND, around))
        return _overhead(mount, turn_s, changes_filter)

    level_a, level_b = math.sqrt(south_a**2 + west_a**2), math.sqrt(south_b**2 + west_b**2)
    climb = _angle(level_a, up_a, level_b, up_b)
    turn_s = max(_azimuth_seconds(mount, around), _altitude_seconds(mount, climb))
    seconds = _overhead(mount, turn_s, changes_filter)
    if mount[ROTATOR] > 0:
        # Each exposure takes the roll that suits it as it starts. The one at `a` began at most the
        # longest exposure ago. If the one at `b` begins late enough, any swing is over by then.
        swing_s = axis_seconds(mount, ROTATOR, 1.5 * mount[ROLL_PERIOD]) + mount[SETTLE]
        low_a, high_a = _rotator_range(mount, places, a, cos, sin, -mount[LONGEST_EXPOSURE])
        low_b, high_b = _rotator_range(mount, places, b, cos, sin, swing_s)
        travel = max(high_a - low_b, high_b - low_a)
        seconds = max(seconds, axis_seconds(mount, ROTATOR, travel) + mount[SETTLE])
    return seconds + (mount[REFOCUS] if climb >= mount[REFOCUS_AFTER] else 0.0)


@compiled
def least_move_seconds(
    mount: np.ndarray, places: np.ndarray, a: int, b: int, changes_filter: bool
) -> float:
    """A lower bound on `move_seconds` over all times."""
    if mount[KIND] != ALTAZ:
        return _overhead(mount, _sky_fixed_seconds(mount, places, a, b), changes_filter)
    chord_squared = 0.0
    for column in (MERIDIAN, WEST, POLE):
        chord_squared += (places[a, column] - places[b, column]) ** 2
    apart = 2 * DEG_PER_RAD * math.asin(min(math.sqrt(chord_squared) / 2, 1.0))
    return least_across_seconds(mount, apart, changes_filter)


@compiled
def least_across_seconds(mount: np.ndarray, apart: float, changes_filter: bool) -> float:
    """A lower bound on every move between pointings that are `apart` degrees apart, or more."""
    if mount[KIND] == EIGENAXIS:
        return _overhead(mount, axis_seconds(mount, AROUND, apart), changes_filter)
    # The two axes share the distance, at best as the sides of a right triangle. Whatever the
    # shares, every move gives one axis at least its share, so the quicker of the two is a bound.
    # Bisection finds the shares that make it greatest.
    turn_s = max(axis_seconds(mount, AROUND, 0.0), axis_seconds(mount, UP, 0.0))
    low, high = 0.0, apart
    for _ in range(14):
        up = (low + high) / 2
        around = math.sqrt(apart**2 - up**2)
        if mount[KIND] == ALTAZ:
            up_s, around_s = _altitude_seconds(mount, up), _azimuth_seconds(mount, around)
        else:
            up_s, around_s = axis_seconds(mount, UP, up), axis_seconds(mount, AROUND, around)
        turn_s = max(turn_s, min(up_s, around_s))
        low, high = (up, high) if up_s < around_s else (low, up)
    return _overhead(mount, turn_s, changes_filter)


@compiled
def axis_seconds(mount: np.ndarray, axis: int, angle: float) -> float:
    """The time for one axis to turn through `angle`, from rest to rest, and settle."""
    cruise_s, ramp_s = angle * mount[axis], mount[axis + 1]
    moving_s = cruise_s + ramp_s if cruise_s >= ramp_s else 2 * math.sqrt(cruise_s * ramp_s)
    return moving_s + mount[axis + 2]


@compiled
def _overhead(mount: np.ndarray, turn_s: float, changes_filter: bool) -> float:
    seconds = max(turn_s + mount[SETTLE], mount[READOUT])
    change_s = mount[FILTER_CHANGE] if changes_filter else 0.0
    return seconds + change_s if mount[FILTER_CHANGE_ADDS] else max(seconds, change_s)


@compiled
def _sky_fixed_seconds(mount: np.ndarray, places: np.ndarray, a: int, b: int) -> float:
    """The time in motion of a spacecraft or an equatorial mount, the same at every hour."""
    if mount[KIND] == EQUATORIAL:
        around = 180 - abs(180 - abs(places[a, RA] - places[b, RA]))
        up = abs(places[a, DEC] - places[b, DEC])
        return max(axis_seconds(mount, AROUND, around), axis_seconds(mount, UP, up))
    # Chords keep their precision for small turns, where an arc cosine does not. A quaternion and
    # its negative are one attitude.
    apart = opposed = 0.0
    for column in range(4):
        apart += (places[a, column] - places[b, column]) ** 2
        opposed += (places[a, column] + places[b, column]) ** 2
    angle = 4 * DEG_PER_RAD * math.asin(math.sqrt(min(apart, opposed)) / 2)
    return axis_seconds(mount, AROUND, angle)


@compiled
def _azimuth_seconds(mount: np.ndarray, angle: float) -> float:
    return max(axis_seconds(mount, AROUND, angle), axis_seconds(mount, DOME_AROUND, angle))


@compiled
def _altitude_seconds(mount: np.ndarray, angle: float) -> float:
    return max(axis_seconds(mount, UP, angle), axis_seconds(mount, DOME_UP, angle))


@compiled
def _angle(x_a: float, y_a: float, x_b: float, y_b: float) -> float:
    """The angle between two vectors in a plane."""
    return DEG_PER_RAD * math.atan2(abs(x_a * y_b - y_a * x_b), x_a * x_b + y_a * y_b)


@compiled
def _horizontal(
    mount: np.ndarray, places: np.ndarray, place: int, cos: float, sin: float
) -> tuple[float, float, float]:
    """A pointing's south, west and up components, given those of the Earth's turn so far."""
    meridian = places[place, MERIDIAN] * cos - places[place, WEST] * sin
    west = places[place, WEST] * cos + places[place, MERIDIAN] * sin
    pole = places[place, POLE]
    south = mount[SIN_LATITUDE] * meridian - mount[COS_LATITUDE] * pole
    return south, west, mount[SIN_LATITUDE] * pole + mount[COS_LATITUDE] * meridian


@compiled
def _rotator_range(
    mount: np.ndarray, places: np.ndarray, place: int, cos: float, sin: float, within_s: float
) -> tuple[float, float]:
    """The least and greatest angle that the rotator may need now for a pointing.

    Of the rolls a period apart, the pointing has the one that puts the rotator nearest to zero at
    some time between now and `within_s` from now. Mostly that is one roll, and the two are equal.
    """
    south, west, up = _horizontal(mount, places, place, cos, sin)
    cos_latitude, period = mount[COS_LATITUDE], mount[ROLL_PERIOD]
    parallactic = math.atan2(west * cos_latitude, mount[SIN_LATITUDE] - places[place, POLE] * up)
    angle = DEG_PER_RAD * parallactic - places[place, ROLL]
    # The field's rotation to first order in time, and a bound on the rest.
    turned = EARTH_RAD_PER_S * within_s
    scale = DEG_PER_RAD * turned / max(south**2 + west**2, 1e-12)
    drift, margin = scale * cos_latitude * south, scale * turned + 0.05
    fewest = np.rint((angle + min(drift, 0.0) - margin) / period)
    most = np.rint((angle + max(drift, 0.0) + margin) / period)
    return max(angle - period * most, -period), min(angle - period * fewest, period)


@compiled
def each_move_seconds(
    mount: np.ndarray,
    places: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    times_s: np.ndarray,
    changes_filter: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with `move_seconds`, or with its lower bound where the time is NaN."""
    for i in range(len(out)):
        if math.isnan(times_s[i]):
            out[i] = least_move_seconds(mount, places, a[i], b[i], changes_filter[i])
        else:
            out[i] = move_seconds(mount, places, a[i], b[i], times_s[i], changes_filter[i])
