"""Stand-ins for users' own code, of which a file can hold only a description."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import UnionType
from typing import Any, NoReturn

from ..._core.errors import InputError
from ..._core.values import Value, as_list
from ..._io.given import Given
from ..._io.schema import Family, Kind, Unwritable
from ...constraints import And, Constraint, Not, Or, SkyBackgroundConstraint
from ...constraints.base import ConstraintsLike, as_constraints
from ..footprints import Footprint, Mosaic
from ..observer import Observer
from ..orbits import Orbit
from ..photometry.bandpasses import Bandpass
from ..slews import Slew


@dataclass(frozen=True, eq=False)
class Opaque(Value):
    """Something that was recorded by its `description` alone, and so cannot be evaluated."""

    description: str

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            f"{self.description!r} is Python code, which a file cannot hold; pass the original "
            "object from Python"
        )

    def __str__(self) -> str:
        return self.description


class OpaqueConstraint(Opaque, Constraint):
    """A user's function or subclass, read back from a file. Evaluating it is an `InputError`."""

    __call__ = Opaque._refuse


class OpaqueFootprint(Opaque, Footprint):
    contains = rings = Opaque._refuse


class OpaqueSlew(Opaque, Slew):
    between = Opaque._refuse


class OpaqueOrbit(Opaque, Orbit):
    states = Opaque._refuse


class OpaqueBandpass(Opaque, Bandpass):
    nodes = Opaque._refuse


def description_of(value: object) -> str:
    """What to call a user's object."""
    return str(value)[:1000] if isinstance(value, Constraint | Opaque) else type(value).__name__


def write_opaque(value: object) -> dict[str, str]:
    """The record of something that cannot be written down."""
    return {"type": "opaque", "description": description_of(value)}


def write_member(family: Family, value: object) -> dict[str, Any]:
    try:
        return family.write(value)
    except Unwritable:
        return write_opaque(value)


def read_member(family: Family, stand_in: type[Opaque], given: Given) -> Any:
    if isinstance(given.value, Mapping) and given.value.get("type") == "opaque":
        return Kind(stand_in).read(given.without("type"))
    return family.read(given)


def without_opaque(subject: Observer | ConstraintsLike) -> tuple[Any, list[str]]:
    """Leave out whatever came back from a file as a description alone.

    An ``or`` or a ``not`` that holds an opaque constraint goes whole, so that what remains never
    forbids what the original allowed. An opaque footprint, slew or camera becomes None. An opaque
    orbit is listed but stays, since an observer has to be somewhere.

    Parameters
    ----------
    subject
        An observer, or constraints.

    Returns
    -------
    Observer or tuple of Constraint
        What remains.
    list of str
        Descriptions of what was left out.
    """
    if not isinstance(subject, Observer):
        return _without(as_constraints(subject), Opaque)
    changes: dict[str, Any] = {}
    left_out = []
    for name in ("footprint", "slew", "camera", "orbit"):
        if found := _find(getattr(subject, name, None), Opaque):
            left_out += [f"{name} {text}" for text in dict.fromkeys(map(str, found))]
            changes |= {} if name == "orbit" else {name: None}
    unusable = Opaque | SkyBackgroundConstraint if "camera" in changes else Opaque
    kept, dropped = _without(subject.constraints, unusable)
    if changes or dropped:
        subject = replace(subject, constraints=kept, **changes)
    return subject, dropped + left_out


def _without(
    rules: tuple[Constraint, ...], unusable: type | UnionType
) -> tuple[tuple[Constraint, ...], list[str]]:
    if not any(_find(rule, unusable) for rule in rules):
        return rules, []
    parts = And(rules).parts
    kept = tuple(part for part in parts if not _find(part, unusable))
    return kept, [str(part) for part in parts if _find(part, unusable)]


def _find(value: object, wanted: type | UnionType) -> list[object]:
    """The instances of `wanted` anywhere in a constraint, footprint or camera."""
    if isinstance(value, wanted):
        return [value]
    if isinstance(value, And | Or | Mosaic):
        parts = as_list(value.parts)
    elif isinstance(value, Not):
        parts = [value.part]
    else:
        parts = [band.bandpass for band in getattr(value, "filters", ())]
    return [found for part in parts for found in _find(part, wanted)]
