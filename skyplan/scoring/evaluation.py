"""Score a plan or a finished search against a target."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from .._core.checks import positive_quantity, whole_number
from .._core.errors import InputError
from .._core.quantities import as_quantity, as_time
from .._core.types import Duration, Instant
from .._core.vectors import unit_vectors
from ..history import Observations
from ..sky import Samples, SkyMap
from ..target import Target
from .resolution import Resolution
from .search import Search, deepest, probability
from .source import Source
from .visits import Exposures, Rule


@dataclass(frozen=True)
class Evaluation:
    """How likely a search is to find a target. Print it to read it.

    Attributes
    ----------
    probability
        The probability of a detection; for a target with no luminosity, of covering the source.
    covered
        The sky-map probability in fields that got all their visits, in any band, at any depth.
    alone
        By observer, `probability` if only its exposures were made.
    added
        By observer, what `probability` would lose without its exposures.
    """

    probability: float
    covered: float
    alone: dict[str, float]
    added: dict[str, float]
    _search: Search = field(repr=False, compare=False)
    _target: Target = field(repr=False, compare=False)

    @classmethod
    def of(cls, search: Search, target: Target, resolution: Resolution | None = None) -> Evaluation:
        channels = search.channels()
        resolution = resolution or Resolution.for_search(target, channels)
        source = Source(target, resolution.samples(target.skymap), channels)
        depths = deepest(source, search.looks(source))
        total = probability(source, depths)
        names = np.array([channel.observer.name for channel in channels], str)

        def using(kept: np.ndarray) -> float:
            return probability(source, np.where(kept[:, None], depths, -np.inf))

        alone = {name: using(names == name) for name in dict.fromkeys(names.tolist())}
        added = {name: total - using(names != name) for name in alone}
        covered = float(source.samples.probability @ (depths > -np.inf).any(axis=0))
        return cls(total, covered, alone, added, search, target)

    def at(self, coords: SkyCoord, distance: Any = None) -> np.ndarray:
        """The probability of a detection if the source is at `coords` and at `distance`."""
        if distance is None and self._target.luminosity is not None:
            raise InputError("the target has a luminosity, so give the source's distance")
        mpc = as_quantity(1 * u.Mpc if distance is None else distance, u.Mpc, "distance").value
        if np.any(mpc <= 0):
            raise InputError("distance must be positive")
        xyz = unit_vectors(coords)
        shape = np.broadcast_shapes(xyz.shape[:-1], np.shape(mpc))
        xyz, mpc = (
            np.broadcast_to(xyz, (*shape, 3)).reshape(-1, 3),
            np.broadcast_to(mpc, shape).ravel(),
        )
        zero = np.zeros(len(mpc))
        samples = Samples(xyz, zero, zero, mpc, 5 * np.log10(mpc) + 25, zero)
        source = Source(self._target, samples, self._search.channels())
        return source.joint_chance(deepest(source, self._search.looks(source))).reshape(shape)[()]

    def __str__(self) -> str:
        lines = [f"Probability {self.probability:.4f}, with {self.covered:.4f} of the map covered"]
        lines += [
            f"  {name}: {alone:.4f} alone, adds {self.added[name]:.4f} to the others"
            for name, alone in self.alone.items()
            if len(self.alone) > 1
        ]
        return "\n".join(lines)


def evaluate(
    observations: Observations,
    target: Target | SkyMap,
    *,
    visits: int | None = None,
    cadence: Duration | None = None,
    snr: float | None = None,
    event_time: Instant | None = None,
) -> Evaluation:
    """Score a finished search: how likely was it to find the source?

    A field counts in a band if it had `visits` exposures there, at least `cadence` apart. Depths
    are those that the log measured, and otherwise the model's. For a plan, see `Plan.evaluate`.

    Parameters
    ----------
    observations, target
        The exposures, and what they looked for.
    visits, cadence, snr
        What a field needs, and the signal-to-noise ratio of a detection. By default what an M4OPT
        plan records, and otherwise 2, 30 min and 5.
    event_time
        Replaces the map's.
    """
    if not isinstance(observations, Observations):
        raise InputError("evaluate takes Observations; make them with Observations.read")
    target = as_target(target)
    event_time = event_time_of(target, event_time)
    asked = {"visits": visits, "cadence": cadence, "snr": snr}
    given = {key: value for key, value in asked.items() if value is not None}
    sets: list[tuple[Exposures, Rule]] = []
    for name in np.unique(observations.observer):
        rule = _rule(**{**observations.rules.get(name, {}), **given})
        sets += Search.of(observations[observations.observer == name], event_time, others=rule).sets
    return Evaluation.of(Search(tuple(sets)), target)


def _rule(visits: int = 2, cadence: Duration = "30 min", snr: float = 5.0) -> Rule:
    return Rule(
        whole_number(visits, "visits"),
        float(positive_quantity(cadence, u.s, "cadence", zero=True).value),
        float(positive_quantity(snr, u.one, "snr")),
    )


def as_target(target: Any) -> Target:
    return target if isinstance(target, Target) else Target(target)


def event_time_of(target: Target, event_time: Any = None) -> Time:
    """The time that is given, or else the map's."""
    if event_time is not None:
        target = replace(target, skymap=target.skymap.with_event_time(event_time))
    if target.skymap.event_time is None:
        raise InputError(
            f"{target.skymap.name} has no event time; give --event-time, or event_time= in Python"
        )
    return as_time(target.skymap.event_time, "event_time")
