"""The Constraint base class, its combinations, and wrappers for other people's rules."""

from __future__ import annotations

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias, TypeGuard

import numpy as np
from astropy.coordinates import NonRotationTransformationWarning, SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._core.quantities import as_time, offline
from .._core.values import Value
from .._core.vectors import as_coords
from .scene import Scene, Viewer

if TYPE_CHECKING:
    import astroplan


class Constraint(ABC):
    """A rule that says when an observer may look in a direction.

    Subclass it and define ``__call__``. Combine constraints with ``&``, ``|`` and ``~``.

    Examples
    --------
    >>> class Northern(Constraint):
    ...     def __call__(self, observer, coords, times):
    ...         return coords.icrs.dec.deg > 0
    >>> print(~Northern())
    not (Northern)
    """

    #: Set to "ground" or "space" if the rule makes sense only there.
    only: ClassVar[Literal["ground", "space"] | None] = None

    @abstractmethod
    def __call__(self, observer: Viewer, coords: SkyCoord, times: Time) -> np.ndarray:
        """Return True where `observer` may look; `coords` and `times` broadcast as in NumPy."""

    def check(self, observer: Viewer) -> None:
        """Raise `InputError` if this constraint makes no sense for `observer`."""
        if self.only and observer.on_ground != (self.only == "ground"):
            place = "on the ground" if observer.on_ground else "in space"
            raise InputError(
                f"{type(self).__name__} ({self}) makes no sense for {observer.name}, "
                f"which is {place}; remove it"
            )

    def __and__(self, other: ConstraintLike) -> Constraint:
        return And((self, as_constraint(other)))

    def __rand__(self, other: ConstraintLike) -> Constraint:
        return And((as_constraint(other), self))

    def __or__(self, other: ConstraintLike) -> Constraint:
        return Or((self, as_constraint(other)))

    def __ror__(self, other: ConstraintLike) -> Constraint:
        return Or((as_constraint(other), self))

    def __invert__(self) -> Constraint:
        return Not(self)

    def __bool__(self) -> bool:
        # `a and b` would silently drop a.
        raise TypeError("combine constraints with &, | and ~, not with 'and', 'or' and 'not'")

    def __str__(self) -> str:
        return type(self).__name__


class Predictable(Value, Constraint):
    """A constraint that also knows how soon its verdict can change."""

    @abstractmethod
    def clearance_s(self, scene: Scene) -> np.ndarray:
        """Seconds, before and after, for which the verdict surely stands; negative if blocked.

        There is one for each direction and time of the `scene`. It is typically the angle to spare
        over the fastest rate at which that angle can change.
        """

    def __call__(self, observer: Viewer, coords: SkyCoord, times: Time) -> np.ndarray:
        """Whether `observer` may look at `coords` at `times`, which broadcast."""
        scene = Scene.of(observer, coords, times)
        self.check(observer)
        return spread(self.clearance_s(scene) >= 0, scene)


def clearance_s(constraint: Constraint, scene: Scene) -> np.ndarray:
    """The clearance of any constraint. A plain yes or no is trusted for half a sampling step."""
    if _foresees(constraint):
        return constraint.clearance_s(scene)
    with offline():
        allowed = constraint(scene.observer, scene.coords, scene.times)
    return np.where(_verdicts(constraint, allowed, scene.shape), 0.51, -0.51) * scene.sampling_s


def needs_sampling(constraint: Constraint) -> bool:
    """Whether any part of a constraint only says yes or no."""
    if isinstance(constraint, _Combination):
        return any(map(needs_sampling, constraint.parts))
    if isinstance(constraint, Not):
        return needs_sampling(constraint.part)
    return not _foresees(constraint)


def _foresees(constraint: Constraint) -> TypeGuard[Predictable]:
    # A user who subclasses a built-in constraint and overrides __call__ means that to decide.
    return isinstance(constraint, Predictable) and type(constraint).__call__ is Predictable.__call__


def _verdicts(constraint: Constraint, answer: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Check what a user's rule returned, and broadcast it to `shape`."""
    allowed = np.asarray(answer)
    if allowed.dtype != bool:
        raise InputError(f"{constraint} must return True or False, not {allowed.dtype} values")
    try:
        return np.broadcast_to(allowed, shape)
    except ValueError:
        raise InputError(
            f"{constraint} returned shape {allowed.shape} where coords and times broadcast to "
            f"{shape}; make it work element by element"
        ) from None


def spread(allowed: np.ndarray, scene: Scene) -> np.ndarray:
    """Give verdicts the full shape of their scene."""
    if np.shape(allowed) == scene.shape:
        return allowed
    return np.broadcast_to(allowed, scene.shape).copy()


@dataclass(frozen=True, eq=False)
class _Combination(Predictable):
    parts: tuple[Constraint, ...]

    def __post_init__(self) -> None:
        self._settle(parts=tuple(self._flatten(as_constraints(self.parts))))

    def _flatten(self, parts: Iterable[Any]) -> Iterator[Constraint]:
        for part in parts:
            yield from part.parts if type(part) is type(self) else [part]

    def check(self, observer: Viewer) -> None:
        for part in self.parts:
            part.check(observer)

    def _join(self, word: str) -> str:
        texts = (f"({p})" if isinstance(p, _Combination) else str(p) for p in self.parts)
        return f" {word} ".join(texts)


class And(_Combination):
    """All of `parts` hold: the result of ``a & b``."""

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return reduce(np.minimum, (clearance_s(p, scene) for p in self.parts), np.array(np.inf))

    def described(self) -> dict[str, Constraint]:
        """The parts by their descriptions, numbered where two read alike."""
        parts: dict[str, Constraint] = {}
        for number, part in enumerate(self.parts, 1):
            parts[f"{part} ({number})" if str(part) in parts else str(part)] = part
        return parts

    def __str__(self) -> str:
        return self._join("and") or "always"


class Or(_Combination):
    """At least one of `parts` holds: the result of ``a | b``."""

    def clearance_s(self, scene: Scene) -> np.ndarray:
        return reduce(np.maximum, (clearance_s(p, scene) for p in self.parts), np.array(-np.inf))

    def __str__(self) -> str:
        return self._join("or") or "never"


@dataclass(frozen=True, eq=False)
class Not(Predictable):
    """`part` does not hold: the result of ``~a``."""

    part: Constraint

    def __post_init__(self) -> None:
        self._settle(part=as_constraint(self.part))

    def check(self, observer: Viewer) -> None:
        self.part.check(observer)

    def clearance_s(self, scene: Scene) -> np.ndarray:
        # Zero is allowed, so its opposite must fall just below zero.
        return -clearance_s(self.part, scene) - 1e-30

    def __str__(self) -> str:
        return f"not ({self.part})"


@dataclass(frozen=True, eq=False)
class FunctionConstraint(Value, Constraint):
    """A plain ``function(observer, coords, times)`` that returns True where looking is allowed.

    A function given in place of a constraint is wrapped in this automatically. Messages call it
    by its `description`, or else by its name.
    """

    function: Callable[[Any, SkyCoord, Time], ArrayLike]
    description: str | None = None

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind("observer", "coords", "times")
        except TypeError:
            raise InputError(
                f"{self} cannot be a constraint; make it a function(observer, coords, times)"
            ) from None
        except ValueError:
            pass  # Compiled functions may not say what they take.

    def __call__(self, observer: Viewer, coords: SkyCoord, times: Time) -> np.ndarray:
        """Whether `observer` may look at `coords` at `times`, which broadcast."""
        coords, times = as_coords(coords), as_time(times, "times")
        shape = np.broadcast_shapes(coords.shape, times.shape)
        return _verdicts(self, self.function(observer, coords, times), shape).copy()

    def __str__(self) -> str:
        return self.description or getattr(self.function, "__name__", repr(self.function))


@dataclass(frozen=True, eq=False)
class AstroplanConstraint(Value, Constraint):
    """A constraint written for astroplan, run by astroplan. A score above zero allows.

    One given in place of a constraint is wrapped in this automatically.
    """

    constraint: astroplan.Constraint
    only = "ground"

    @offline()
    def __call__(self, observer: Viewer, coords: SkyCoord, times: Time) -> np.ndarray:
        """Whether `observer` may look at `coords` at `times`, which broadcast."""
        self.check(observer)
        coords, times = as_coords(coords), as_time(times, "times")
        shape = np.broadcast_shapes(coords.shape, times.shape)
        if times.ndim > 1:  # Some of astroplan's constraints loop over one axis of times.
            coords, times = (np.broadcast_to(x, shape).ravel() for x in (coords, times))
        # It measures from the Sun and Moon in their own frame, which is right, yet astropy warns.
        warnings.filterwarnings("ignore", category=NonRotationTransformationWarning)
        site: Any = observer  # It is on the ground, as checked above.
        # A fresh observer each time: astroplan's cache mistakes targets that share an RA.
        score = self.constraint(site.to_astroplan(), coords, times=times)
        return (np.asarray(score) > 0).reshape(shape)

    def __str__(self) -> str:
        return f"astroplan {type(self.constraint).__name__}"


#: A constraint of ours, a function, or one of astroplan's, which are callable too.
ConstraintLike: TypeAlias = Constraint | Callable[..., ArrayLike]
ConstraintsLike: TypeAlias = "ConstraintLike | Iterable[ConstraintsLike] | None"


def as_constraint(rule: object) -> Constraint:
    """Convert a constraint of ours, one of astroplan's, or a function."""
    if isinstance(rule, Constraint):
        return rule
    if isinstance(rule, type):
        raise InputError(f"{rule.__name__} is a class; call it to make a constraint")
    if hasattr(rule, "compute_constraint"):
        return AstroplanConstraint(rule)
    if callable(rule):
        return FunctionConstraint(rule)
    raise InputError(
        f"{rule!r} is not a constraint; give a Constraint or a function(observer, coords, times)"
    )


def as_constraints(rules: ConstraintsLike) -> tuple[Constraint, ...]:
    """Convert None, one rule, or lists of rules."""
    if rules is None:
        return ()
    if isinstance(rules, Iterable) and not isinstance(rules, str):
        return tuple(part for rule in rules for part in as_constraints(rule))
    return (as_constraint(rules),)
