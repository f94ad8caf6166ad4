"""The schema of constraints."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from astropy import units as u

from ... import constraints as c
from ...constraints.base import as_constraint
from ...constraints.timing import as_timezone
from .kinds import Family, Kind, write_opaque
from .opaque import OpaqueConstraint
from .place import MOST_LEVELS, Place, check_size
from .times import DATES, TIME_OF_DAY, ZONE
from .values import (
    ANGLE,
    ANGLES,
    DURATION,
    FILE,
    FLAG,
    NUMBER,
    TEXT,
    Codec,
    Measure,
    Optional,
    Several,
)

# Each and or or takes two levels, a table and a list; the rest is room for what holds them.
_MOST_COMBINATIONS = (MOST_LEVELS - 8) // 2


def describe_constraint(constraint: Any) -> dict[str, Any]:
    """Write a constraint as plain values, from which `constraint_from` makes an equal one.

    A function, a subclass or one of astroplan's is recorded by its description alone.

    >>> from skyplan.constraints import SunSeparationConstraint
    >>> describe_constraint(~SunSeparationConstraint(max="46 deg"))
    {'not': {'type': 'sun_separation', 'max': '46 deg'}}
    """
    return CONSTRAINT.write(as_constraint(constraint))


def constraint_from(
    description: Mapping[str, Any],
    folder: str | os.PathLike[str] = ".",
    *,
    where: str = "constraint",
) -> c.Constraint:
    """Build a constraint from plain values.

    Files are relative to `folder`, and the paths in messages begin with `where`.

    >>> print(constraint_from({"or": [{"type": "airmass", "max": 2}, {"type": "at_night"}]}))
    airmass at most 2 or Sun altitude at most 0 deg
    """
    place = Place(where, folder)
    check_size(description, place)
    return CONSTRAINT.read(description, place)


class _Constraints(Family):
    """Adds tables whose one key is ``and``, ``or`` or ``not``."""

    def read(self, plain: Any, place: Place) -> Any:
        word = next((key for key in ("and", "or", "not") if key in place.table(plain)), None)
        if word is None:
            return super().read(plain, place)
        if len(plain) > 1:
            raise place.error(f"{word!r} must be the only key of its table; move the rest into it")
        if word == "not":
            return c.Not(self.read(plain[word], place[word]))
        return (c.And if word == "and" else c.Or)(Several(self).read(plain[word], place[word]))

    def write(self, value: Any, depth: int = 0) -> Any:
        if type(value) not in (c.And, c.Or, c.Not):
            return super().write(value)
        if depth >= _MOST_COMBINATIONS:  # It could not be read back.
            return write_opaque(value)
        if type(value) is c.Not:
            return {"not": self.write(value.part, depth + 1)}
        word = "and" if type(value) is c.And else "or"
        return {word: [self.write(part, depth + 1) for part in value.parts]}


class _LocalTime(Kind):
    """Adds a ``timezone``, which the class keeps in its limits."""

    def read(self, plain: Any, place: Place) -> Any:
        limits = self.arguments(None, place.table(plain, [*self.keys, "timezone"]), place)
        if "timezone" in plain:
            zone = as_timezone(ZONE.read(plain["timezone"], place["timezone"]))
            limits = {key: time and time.replace(tzinfo=zone) for key, time in limits.items()}
        with place.blamed():
            return self.build(**limits)

    def write(self, value: Any) -> dict[str, Any]:
        zones = [time.tzinfo for time in (value.min, value.max) if time and time.tzinfo]
        return super().write(value) | ({"timezone": ZONE.write(zones[0])} if zones else {})


def _saved_horizon(file: str) -> c.HorizonConstraint:
    from ..._io.tables import read_table

    table = read_table(file)
    return c.HorizonConstraint(
        table.quantity("azimuth", "az", unit=u.deg), table.quantity("altitude", "alt", unit=u.deg)
    )


def _saved_dead_time(file: str, reason: str = "dead time") -> c.DeadTimeConstraint:
    from ..._io.tables import read_table

    table = read_table(file)
    return c.DeadTimeConstraint(table.times("start"), table.times("end", "stop"), reason)


def _limits(codec: Codec, **others: Codec) -> dict[str, Codec]:
    return {"min": Optional(codec), "max": Optional(codec)} | others


_EVENT = Kind(
    c.PeriodicEvent,
    {"epoch": DATES, "period": DURATION, "duration": Optional(DURATION), "name": TEXT},
)
_SYSTEM = Kind(
    c.EclipsingSystem,
    {
        "primary_eclipse_time": DATES,
        "orbital_period": DURATION,
        "duration": Optional(DURATION),
        "name": TEXT,
        "eccentricity": NUMBER,
        "argument_of_periapsis": ANGLE,
    },
)

CONSTRAINT = _Constraints(
    OpaqueConstraint,
    {
        "airmass": Kind(c.AirmassConstraint, _limits(NUMBER)),
        "altitude": Kind(c.AltitudeConstraint, _limits(ANGLE)),
        "anti_sun_separation": Kind(c.AntiSunSeparationConstraint, _limits(ANGLE)),
        "at_night": Kind(
            c.AtNightConstraint, {"max_solar_altitude": ANGLE, "force_pressure_zero": FLAG}
        ),
        "azimuth": Kind(c.AzimuthConstraint, _limits(ANGLE)),
        "dead_time": Kind(
            c.DeadTimeConstraint,
            {"start": DATES, "end": DATES, "reason": TEXT},
            Kind(_saved_dead_time, {"file": FILE, "reason": TEXT}),
        ),
        "declination": Kind(c.DeclinationConstraint, _limits(ANGLE)),
        "earth_limb": Kind(c.EarthLimbConstraint, _limits(ANGLE)),
        "ecliptic_latitude": Kind(c.EclipticLatitudeConstraint, _limits(ANGLE)),
        "galactic_latitude": Kind(c.GalacticLatitudeConstraint, _limits(ANGLE)),
        "geographic": Kind(
            c.GeographicConstraint,
            {
                "longitude": ANGLES,
                "latitude": ANGLES,
                "max_height": Optional(Measure("km")),
                "name": TEXT,
            },
        ),
        "helioecliptic_longitude": Kind(c.HelioeclipticLongitudeConstraint, _limits(ANGLE)),
        "horizon": Kind(
            c.HorizonConstraint,
            {"azimuth": ANGLES, "altitude": ANGLES},
            Kind(_saved_horizon, {"file": FILE}),
        ),
        "hour_angle": Kind(c.HourAngleConstraint, _limits(Measure("deg", "h"))),
        "local_time": _LocalTime(c.LocalTimeConstraint, _limits(TIME_OF_DAY)),
        "moon_illumination": Kind(c.MoonIlluminationConstraint, _limits(NUMBER, ephemeris=TEXT)),
        "moon_separation": Kind(
            c.MoonSeparationConstraint, _limits(ANGLE, while_up=FLAG, ephemeris=TEXT)
        ),
        "phase": Kind(c.PhaseConstraint, _limits(NUMBER, periodic_event=_EVENT)),
        "planet_separation": Kind(c.PlanetSeparationConstraint, _limits(ANGLE, planet=TEXT)),
        "primary_eclipse": Kind(c.PrimaryEclipseConstraint, {"eclipsing_system": _SYSTEM}),
        "right_ascension": Kind(c.RightAscensionConstraint, _limits(ANGLE)),
        "roll": Kind(c.RollConstraint, _limits(ANGLE, from_nominal=FLAG)),
        "secondary_eclipse": Kind(c.SecondaryEclipseConstraint, {"eclipsing_system": _SYSTEM}),
        "sky_background": Kind(c.SkyBackgroundConstraint, _limits(NUMBER, band=TEXT)),
        "south_atlantic_anomaly": Kind(c.GeographicConstraint.south_atlantic_anomaly, {}),
        "sun_separation": Kind(c.SunSeparationConstraint, _limits(ANGLE)),
        "time": Kind(c.TimeConstraint, _limits(DATES)),
    },
)
