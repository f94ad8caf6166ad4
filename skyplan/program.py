"""How one telescope is to be used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from astropy import units as u

from ._core.checks import positive_quantity, whole_number
from ._core.errors import InputError
from ._core.values import Value
from .constraints.base import as_constraints
from .observers.observer import Observer

#: No exposure is shorter, whatever a program allows.
SHORTEST_S = 1.0
MOST_VISITS = 50
#: Joins the bands that one exposure records.
BAND_JOINER = "+"


class Setup(NamedTuple):
    """The bands that one exposure records, and the limits on its length."""

    bands: tuple[str, ...]
    shortest_s: float
    longest_s: float

    @property
    def label(self) -> str:
        return BAND_JOINER.join(self.bands)


@dataclass(frozen=True, eq=False)
class Program(Value):
    """One observer's share of a campaign.

    Programs whose observers have the same name share one telescope and its timeline.

    Parameters
    ----------
    observer
        Who looks.
    bands
        One band or several; by default the camera's first.
    exptime_min, exptime_max
        Limits on each exposure: one duration, or a dict of them by band. The minimum is 300 s in
        space and 30 s on the ground unless given, and there is no maximum. Equal limits fix the
        exposure, and so does a target with no luminosity, at the minimum.
    visits, cadence
        A field counts once it has this many exposures in a band, with at least `cadence` from
        the end of each to the start of the next.
    delay
        How long after the event this program may start, if later than the others.
    allocation
        A cap on the total of its exposures and of the moves that lead to them.
    snr
        The signal-to-noise ratio that each visit must reach for a detection.
    constraints
        Constraints for this program alone, besides the observer's.
    name
        What the plan calls it; by default the observer's name.

    Examples
    --------
    >>> from skyplan.observers import ztf
    >>> Program(ztf(), bands=["g", "i"], exptime_min={"g": "60 s", "i": "100 s"}).bands
    ('g', 'i')
    """

    observer: Observer
    bands: Any = None
    _: KW_ONLY
    exptime_min: Any = None
    exptime_max: Any = None
    visits: int = 2
    cadence: Any = "30 min"
    delay: Any = "0 s"
    allocation: Any = None
    snr: float = 5.0
    constraints: Any = ()
    name: str = ""
    setups: tuple[Setup, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.observer, Observer):
            raise InputError(
                f"a program needs an observer, such as uvex(), not {type(self.observer).__name__}"
            )
        if not isinstance(self.name, str):
            raise InputError(f"a program's name must be text, not {self.name!r}")
        self._settle(name=self.name or self.observer.name)
        try:
            self._check()
        except InputError as error:
            raise InputError(f"{self.name}: {error}", path=error.path) from None

    def _check(self) -> None:
        if whole_number(self.visits, "visits") > MOST_VISITS:
            raise InputError(
                f"{self.visits} visits is over the limit of {MOST_VISITS}", path="visits"
            )
        self._settle(
            bands=self._bands(),
            visits=int(self.visits),
            cadence=positive_quantity(self.cadence, u.s, "cadence", zero=True),
            delay=positive_quantity(self.delay, u.s, "delay", zero=True),
            snr=float(positive_quantity(self.snr, u.one, "snr")),
            constraints=as_constraints(self.constraints),
        )
        if self.allocation is not None:
            self._settle(
                allocation=positive_quantity(self.allocation, u.s, "allocation", infinite=True)
            )
        self.viewer  # noqa: B018 (refuses a constraint that makes no sense for the observer)
        least = self._by_band(self.exptime_min, "exptime_min", zero=True)
        most = self._by_band(self.exptime_max, "exptime_max", infinite=True)
        camera = self.observer.camera
        together = [self.bands] if camera and camera.simultaneous else [(b,) for b in self.bands]
        self._settle(setups=tuple(self._setup(bands, least, most) for bands in together))

    def _bands(self) -> tuple[str, ...]:
        camera = self.observer.camera
        if self.bands is None:
            return camera.bands[:1] if camera else ("",)
        names = self.bands if isinstance(self.bands, list | tuple) else [self.bands]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"bands must be a name or a list of names, not {self.bands!r}")
        return tuple(dict.fromkeys(map(self._band, names)))

    def _band(self, name: str) -> str:
        return self.observer.camera.band(name) if self.observer.camera else name

    def _by_band(self, value: Any, name: str, **admit: bool) -> dict[str, float]:
        if not isinstance(value, Mapping):
            value = {} if value is None else dict.fromkeys(self.bands, value)
        limits = {
            self._band(b): positive_quantity(v, u.s, name, **admit).value for b, v in value.items()
        }
        if unused := limits.keys() - set(self.bands):
            raise InputError(f"{name} is given for band {min(unused)}; add that to the bands")
        return limits

    def _setup(
        self, bands: tuple[str, ...], least: dict[str, float], most: dict[str, float]
    ) -> Setup:
        longest = min((most[b] for b in bands if b in most), default=float("inf"))
        usual = min(30.0 if self.observer.on_ground else 300.0, longest)
        shortest = max(max((least[b] for b in bands if b in least), default=usual), SHORTEST_S)
        if longest < shortest:
            raise InputError(
                f"exptime_max, {longest:g} s, is below exptime_min, {shortest:g} s; raise it",
                path="exptime_max",
            )
        return Setup(bands, float(shortest), float(longest))

    @cached_property
    def viewer(self) -> Observer:
        """The observer, with this program's constraints as well as its own."""
        return self.observer.constrained(*self.constraints) if self.constraints else self.observer

    def describe(self) -> dict[str, Any]:
        """Plain values, which are the constructor's arguments but for the observer, by name."""
        from .observers.specs import describe_constraint

        limits = {band: setup for setup in self.setups for band in setup.bands}
        return {
            "name": self.name,
            "observer": self.observer.name,
            "bands": list(self.bands),
            "exptime_min": {band: f"{setup.shortest_s!r} s" for band, setup in limits.items()},
            "exptime_max": {band: f"{setup.longest_s!r} s" for band, setup in limits.items()},
            "visits": self.visits,
            "cadence": str(self.cadence),
            "delay": str(self.delay),
            "allocation": None if self.allocation is None else str(self.allocation),
            "snr": self.snr,
            "constraints": [describe_constraint(rule) for rule in self.constraints],
        }
