"""What every telescope has in common, on the ground or in space."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord

from .._core.clock import interval, to_clock
from .._core.errors import InputError
from .._core.quantities import as_quantity, as_seconds
from .._core.types import Angle, Duration, Instant
from .._core.values import Value
from .._core.vectors import as_coords, unit_vectors
from ..constraints import And, Constraint, Explanation, Segments
from ..constraints.base import ConstraintsLike, as_constraints, clearance_s, spread
from ..constraints.limits import as_bounded
from ..constraints.scene import Scene
from ..constraints.search import find_windows
from .display import as_html, as_text
from .footprints.base import Footprint, warn_off_centre
from .glossary import with_parameters
from .viewpoints import Viewpoint

if TYPE_CHECKING:
    from .grids import FieldGrid
    from .photometry import Camera
    from .slews import Slew

#: The longest first step of a search for segments.
STEADY_S = 1800.0
#: For each part of a telescope, an attribute that marks it out, and what to give.
PARTS = {
    "footprint": ("cover", "a footprint, such as a Rectangle"),
    "fields": ("coords", "a FieldGrid"),
    "slew": ("between", "a slew model, such as an EigenaxisSlew"),
    "camera": ("rates", "a Camera"),
}


@with_parameters
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observer(Value, ABC):
    """A telescope: the base of `GroundObserver` and `SpaceObserver`.

    Observers are immutable; `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    name
        What plans call it.
    constraints
        One, a list, or None. All must hold. Functions and astroplan's constraints will do.
    footprint, fields
        The shape of its field of view, and the grid of its pointings.
    slew
        How long it takes to move; None is no time at all.
    camera
        How deep it sees.
    free_pointing
        Whether it may point off its grid.
    roll_range
        How far it may turn from the nominal roll; 180° allows any roll.
    """

    name: str = "observer"
    constraints: tuple[Constraint, ...] = ()
    footprint: Footprint | None = None
    fields: FieldGrid | None = None
    slew: Slew | None = None
    camera: Camera | None = None
    free_pointing: bool = True
    roll_range: u.Quantity = 0 * u.deg

    on_ground: ClassVar[bool]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"an observer's name must be some text, not {self.name!r}")
        for name, (attribute, wanted) in PARTS.items():
            if (part := getattr(self, name)) is not None and not hasattr(part, attribute):
                raise InputError(f"{name} must be {wanted}, not {type(part).__name__}")
        self._settle(
            constraints=as_constraints(self.constraints),
            roll_range=as_bounded(self.roll_range, u.deg, "roll_range", 0, 180),
        )
        And(self.constraints).check(self)
        if isinstance(self.footprint, Footprint):
            warn_off_centre(self.footprint)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def constrained(self, *constraints: ConstraintsLike) -> Self:
        """A copy that obeys `constraints` as well as its own."""
        return replace(self, constraints=self.constraints + as_constraints(constraints))

    @property
    def rules(self) -> dict[str, Constraint]:
        """Its constraints and built-in limits, such as its horizon, by their descriptions."""
        return And(self.constraints).described()

    @property
    def filters_per_night(self) -> int | None:
        """How many bands it can use in one night; None if there is no limit."""
        return getattr(self.camera, "filters_per_night", None)

    def observability(
        self, coords: SkyCoord, start: Instant, end: Instant, step: Duration | None = None
    ) -> Segments | list[Segments]:
        """Find when targets can be observed.

        Edges are whole seconds after `start`, rounded inward.

        Parameters
        ----------
        coords
            One target gives one `Segments`. Several give a list, flattened in C order.
        start, end
            The span to search.
        step
            How often to sample constraints that only say yes or no, such as your own; a minute
            by default. The built-in geometric and timing constraints need no step.
        """
        coords, span_s = as_coords(coords), interval(start, end)
        windows = self.windows(coords, start, end, step)
        segments = [Segments.on_clock(span_s[0] + window, span_s) for window in windows]
        return segments[0] if coords.isscalar else segments

    def windows(
        self,
        coords: SkyCoord,
        start: Instant,
        end: Instant,
        step: Duration | None = None,
        rolls: Angle | None = None,
        *,
        rule: Constraint | None = None,
    ) -> list[np.ndarray]:
        """Like `observability`, as a list of ``(n, 2)`` arrays of seconds since `start`.

        Parameters
        ----------
        coords, start, end, step
            See `observability`.
        rolls
            One angle for each target, in place of the nominal roll.
        rule
            One constraint to apply alone, in place of all the `rules`.
        """
        look = unit_vectors(coords).reshape(-1, 3)
        rolls_deg = None
        step_s = None if step is None else as_seconds(step, "step")
        if step_s is not None and not 1 <= step_s < np.inf:
            raise InputError(f"step must be a second or more, and finite, not {step}")
        if rolls is not None:
            rolls_deg = np.ravel(as_quantity(rolls, u.deg, "rolls").value)
            if len(rolls_deg) not in (1, len(look)):
                raise InputError(f"{len(look)} coords need as many rolls, not {len(rolls_deg)}")
            rolls_deg = np.broadcast_to(rolls_deg, len(look))
        rules = tuple(self.rules.values()) if rule is None else (rule,)
        return find_windows(And(rules), self, look, interval(start, end), step_s, rolls_deg)

    def allows(
        self, coords: SkyCoord, times: Instant, rolls: Angle | None = None
    ) -> dict[str, np.ndarray]:
        """The verdict of each of the `rules`, by its description.

        Parameters
        ----------
        coords, times, rolls
            They broadcast. Without `rolls` the roll is the nominal one.
        """
        scene = Scene.of(self, coords, times, rolls)
        return {
            name: spread(clearance_s(rule, scene) >= 0, scene) for name, rule in self.rules.items()
        }

    def explain(
        self, coord: SkyCoord, start: Instant, end: Instant, step: Duration | None = None
    ) -> Explanation:
        """Find which of the `rules` block one target, and when.

        Parameters
        ----------
        coord, start, end, step
            See `observability`.
        """
        coord, span_s = as_coords(coord), interval(start, end)
        if coord.size != 1:
            raise InputError(f"explain takes one target, not {coord.size}; call it for each")

        def allowed(rule: Constraint | None) -> Segments:
            (window,) = self.windows(coord, start, end, step, rule=rule)
            return Segments.on_clock(span_s[0] + window, span_s)

        blocked = {name: ~allowed(rule) for name, rule in self.rules.items()}
        return Explanation(allowed(None), blocked)

    def roll(self, coords: SkyCoord, time: Instant) -> u.Quantity:
        """The nominal roll: +y square to the Sun and +z away from it; 0 on the ground.

        Roll is the position angle of +z, east of north. `coords` and `time` broadcast.
        """
        scene = Scene.of(self, coords, time)
        return scene.view.roll_deg(scene.look) * u.deg

    @property
    def roll_period(self) -> u.Quantity:
        """Rolls this far apart cover the same sky, and a rotator may take any of them."""
        return 360 * u.deg

    def commanded_roll(
        self, coords: SkyCoord, rolls: Angle, start: Instant, duration: Duration
    ) -> u.Quantity:
        """The roll at which to make each exposure; with no rotator, `rolls` itself.

        Of the rolls that are a multiple of `roll_period` from the one asked for, it is the one
        that puts the rotator nearest to zero as the exposure starts. Slews allow for this choice.

        Parameters
        ----------
        coords, rolls
            The pointings.
        start, duration
            When each exposure begins, and how long it is.
        """
        return as_quantity(rolls, u.deg, "rolls")

    def rotator_allows(self, coords: SkyCoord, rolls: Angle, times: Instant) -> np.ndarray:
        """Whether the rotator, if there is one, is within its limit.

        Parameters
        ----------
        coords, rolls, times
            They broadcast. The rolls are taken as they are, with no period added.
        """
        return np.ones(Scene.of(self, coords, times, rolls).shape, bool)

    def sun(self, times: Instant) -> np.ndarray:
        """Vectors from the observer to the Sun, in km along the ICRS axes: ``(..., 3)``."""
        return self._view(times).body("sun")

    def moon(self, times: Instant) -> np.ndarray:
        """Vectors from the observer to the Moon, in km along the ICRS axes: ``(..., 3)``."""
        return self._view(times).body("moon")

    @abstractmethod
    def location(self, times: Instant) -> EarthLocation:
        """Where the observer is, in the Earth-fixed frame, with the shape of `times`."""

    def _view(self, times: Instant) -> Viewpoint:
        clock_s = to_clock(times)
        self.check_times(clock_s)
        return self.viewpoint(clock_s)

    # The rest is how constraints see an observer: `skyplan.constraints.scene.Viewer`.

    @abstractmethod
    def viewpoint(self, clock_s: np.ndarray) -> Viewpoint:
        """The sky from here at `clock_s`, in seconds of TT since J2000."""

    def check_times(self, clock_s: np.ndarray) -> None:
        """Warn if the observer's position is doubtful at `clock_s`."""
        return None

    def steady_s(self, start_s: float, end_s: float) -> float:
        """Seconds in which its motion changes little, anywhere from `start_s` to `end_s`."""
        return STEADY_S
