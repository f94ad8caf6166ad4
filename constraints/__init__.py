"""When looking is allowed."""

from .._core.errors import InputError, SkyplanWarning
from .base import And, AstroplanConstraint, Constraint, FunctionConstraint, Not, Or
from .bodies import (
    AntiSolarSeparationConstraint,
    AntiSunSeparationConstraint,
    EarthLimbConstraint,
    MoonIlluminationConstraint,
    MoonSeparationConstraint,
    PlanetSeparationConstraint,
    SunSeparationConstraint,
)
from .explanation import Explanation
from .horizon import (
    AirmassConstraint,
    AltitudeConstraint,
    AtNightConstraint,
    AzimuthConstraint,
    HorizonConstraint,
    HourAngleConstraint,
)
from .periodic import (
    EclipsingSystem,
    PeriodicEvent,
    PhaseConstraint,
    PrimaryEclipseConstraint,
    SecondaryEclipseConstraint,
)
from .segments import Segments
from .sky import (
    DeclinationConstraint,
    EclipticLatitudeConstraint,
    GalacticLatitudeConstraint,
    HelioeclipticLongitudeConstraint,
    RightAscensionConstraint,
    SkyBackgroundConstraint,
    ZodiacalBackgroundConstraint,
)
from .spacecraft import GeographicConstraint, NominalRollConstraint, RollConstraint
from .surveys import is_always_observable, is_observable, months_observable, observability_table
from .timing import DeadTimeConstraint, LocalTimeConstraint, TimeConstraint

__all__ = [
    "AirmassConstraint",
    "AltitudeConstraint",
    "And",
    "AntiSolarSeparationConstraint",
    "AntiSunSeparationConstraint",
    "AstroplanConstraint",
    "AtNightConstraint",
    "AzimuthConstraint",
    "Constraint",
    "DeadTimeConstraint",
    "DeclinationConstraint",
    "EarthLimbConstraint",
    "EclipsingSystem",
    "EclipticLatitudeConstraint",
    "Explanation",
    "FunctionConstraint",
    "GalacticLatitudeConstraint",
    "GeographicConstraint",
    "HelioeclipticLongitudeConstraint",
    "HorizonConstraint",
    "HourAngleConstraint",
    "InputError",
    "LocalTimeConstraint",
    "MoonIlluminationConstraint",
    "MoonSeparationConstraint",
    "NominalRollConstraint",
    "Not",
    "Or",
    "PeriodicEvent",
    "PhaseConstraint",
    "PlanetSeparationConstraint",
    "PrimaryEclipseConstraint",
    "RightAscensionConstraint",
    "RollConstraint",
    "SecondaryEclipseConstraint",
    "Segments",
    "SkyBackgroundConstraint",
    "SkyplanWarning",
    "SunSeparationConstraint",
    "TimeConstraint",
    "ZodiacalBackgroundConstraint",
    "is_always_observable",
    "is_observable",
    "months_observable",
    "observability_table",
]
