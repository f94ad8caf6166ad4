"""The limits on pointing that have settings of their own: airmass, twilight, Galactic latitude."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace

from astropy import units as u

from .._core.errors import SkyplanWarning
from .._io.given import Given
from .._io.schema import quantity_in, read
from ..constraints import (
    AirmassConstraint,
    AtNightConstraint,
    Constraint,
    GalacticLatitudeConstraint,
)
from ..constraints.base import as_constraints
from ..observers import Observer

GROUND_LIMITS = ("airmass", "twilight")
POINTING_LIMITS = (*GROUND_LIMITS, "galactic_latitude")
_TWILIGHTS = {"civil": "-6 deg", "nautical": "-12 deg", "astronomical": "-18 deg"}


def limited(observer: Observer, values: Mapping[str, Given]) -> Observer:
    """The observer with each limit among `values` in place of its own of that kind."""
    for key in (key for key in POINTING_LIMITS if key in values):
        limit = _constraint(key, values[key])
        rules = as_constraints(observer.constraints)
        replaced = [rule for rule in rules if type(rule) is type(limit)]
        for rule in replaced:
            if isinstance(rule, AirmassConstraint) and isinstance(limit, AirmassConstraint):
                limit = replace(limit, min=rule.min)
                if rule.max and limit.max and limit.max > rule.max:
                    warnings.warn(
                        f"{values[key].label}: {observer.name} is usually held to {rule.max:g}; "
                        "make sure that it can point that low",
                        SkyplanWarning,
                        stacklevel=2,
                    )
        kept = [rule for rule in rules if rule not in replaced]
        observer = replace(observer, constraints=(*kept, limit))
    return observer


def _constraint(key: str, given: Given) -> Constraint:
    if key == "airmass":
        airmass = read(given, float)
        if not airmass > 1:
            raise given.expected("an airmass above 1, like 2")
        return AirmassConstraint(max=airmass)
    if key == "galactic_latitude":
        latitude = read(given, quantity_in(u.deg))
        if not 0 <= latitude.value < 90:
            raise given.expected("an angle from the Galactic plane, like 10deg")
        return GalacticLatitudeConstraint(min=latitude)
    if isinstance(given.value, str) and (name := given.value.strip().lower()).isalpha():
        if name not in _TWILIGHTS:
            raise given.unknown("twilight", _TWILIGHTS)
        given = given.holding(_TWILIGHTS[name])
    altitude = read(given, quantity_in(u.deg))
    if not -90 < altitude.value <= 0:
        raise given.expected("the Sun's altitude below the horizon, like -12deg")
    return AtNightConstraint(altitude)
