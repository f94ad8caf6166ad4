"""A plan's exposures as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..history import Observations
from ..request import Request
from ..scoring.search import Search
from .pointings import Pointings
from .timeline import Overheads


@dataclass(frozen=True)
class Itinerary:
    """Exposures in order of time, which is in seconds after the event."""

    program: np.ndarray
    bands: np.ndarray
    #: The point target's name, or "" on the sky map.
    target: np.ndarray
    pointings: Pointings
    start_s: np.ndarray
    length_s: np.ndarray

    def __len__(self) -> int:
        return len(self.start_s)

    def __getitem__(self, index: Any) -> Itinerary:
        return Itinerary(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def end_s(self) -> np.ndarray:
        return self.start_s + self.length_s

    def observer(self, request: Request) -> np.ndarray:
        names = {program.name: program.observer.name for program in request.programs}
        return np.array([names[name] for name in self.program], str)

    def fields(self) -> dict[str, Pointings]:
        """The distinct pointings on the sky map, by program."""
        found = {}
        for name in np.unique(self.program).tolist():
            mine = self.pointings[(self.program == name) & (self.target == "")]
            found[name] = mine[np.unique(mine.angles, axis=0, return_index=True)[1]]
        return found

    def moves_s(self, request: Request) -> np.ndarray:
        """The time needed after each exposure to reach its telescope's next; NaN after the last."""
        moves_s, observer = np.full(len(self), np.nan), self.observer(request)
        for name in np.unique(observer):
            rows = np.flatnonzero(observer == name)
            mine, order = self[rows], np.arange(len(rows))
            overheads = Overheads(request, request.observers[name], mine.pointings, mine.bands)
            moves_s[rows[:-1]] = overheads(order[:-1], order[1:], mine.end_s[:-1])
        return moves_s

    def observations(self, request: Request) -> Observations:
        return Observations(
            observer=self.observer(request),
            field_id=self.pointings.names,
            coords=self.pointings.coords,
            roll_deg=self.pointings.angles[:, 2],
            band=self.bands,
            start=request.time(self.start_s),
            duration_s=self.length_s,
            target=self.target,
            observers=request.observers,
        )

    def search(self, request: Request) -> Search:
        """These exposures, with their own row numbers, and then those made before."""
        made = self.observations(request)
        if request.observed is not None:
            made = made + request.observed
        owner = np.append(self.program, np.full(len(made) - len(self), ""))
        return Search.of(made, request.event_time, request.programs, owner)
