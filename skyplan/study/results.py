"""What a study found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._core.checks import positive_quantity
from .._core.errors import InputError
from .._core.types import Duration, PathLike
from .rates import RATE_UNIT, Count, MergerRate
from .store import FORMAT_VERSION, Store
from .thresholds import Thresholds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each column's name in the files, its unit, and its value for an event that has none.
COLUMNS: dict[str, tuple[str, u.UnitBase | None, float | str]] = {
    "event": ("id", None, 0),
    "ra": ("ra_deg", u.deg, np.nan),
    "dec": ("dec_deg", u.deg, np.nan),
    "distance": ("distance_mpc", u.Mpc, np.nan),
    "detectors": ("detectors", None, ""),
    "area": ("area_deg2", u.deg**2, np.nan),
    "probability": ("probability", None, np.nan),
    "bound": ("bound", None, np.nan),
    "selected": ("selected", None, False),
    "detection_probability": ("detection_probability", None, 0.0),
    "exposures": ("exposures", None, 0),
    "status": ("status", None, "pending"),
    "error": ("error", None, ""),
    "cpu_time": ("cpu_s", u.s, 0.0),
}
PAPER_RATE = MergerRate()
PAPER_DURATION = "1.5 yr"


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of `run_study`. Print it for a summary.

    Attributes
    ----------
    table
        One row for each ``event``: its ``detectors``, true ``ra``, ``dec`` and ``distance``, and
        90% ``area``; its plan's ``probability``, ``bound``, ``exposures`` and ``cpu_time``; whether
        it is ``selected``; the ``detection_probability`` at the truth, which is 0 if it is not; and
        the plan's ``status``, or else ``pending``, or ``failed`` with an ``error``.
    settings
        What the events were planned under, as plain values.
    simulated_rate
        That of the `Events`.
    thresholds
        The analytic limits of each program, by its name.
    """

    table: QTable
    settings: dict[str, Any]
    simulated_rate: float | None
    thresholds: dict[str, Thresholds]

    @classmethod
    def read(cls, folder: PathLike) -> Study:
        """Open the results in a study's `folder`, even while it runs."""
        store = Store(folder)
        index = store.read_index()
        table = QTable(meta={"format_version": FORMAT_VERSION})
        try:
            rows = []
            for event in index.events:
                outcome = store.read_outcome(event["id"])
                rows.append(event | outcome if outcome.get("key") == event["key"] else event)
            for name, (key, unit, blank) in COLUMNS.items():
                values = np.array([row.get(key, blank) for row in rows], type(blank))
                table[name] = values if unit is None else values * unit
        except (KeyError, OverflowError, TypeError, ValueError):
            raise store.damaged() from None
        return cls(table, index.settings, index.simulated_rate, index.thresholds)

    @property
    def failures(self) -> dict[int, str]:
        """What went wrong, by event."""
        failed = self.table[self.table["status"] == "failed"]
        return dict(zip(failed["event"].tolist(), failed["error"].tolist(), strict=True))

    @property
    def pending(self) -> int:
        """How many events have yet to be planned."""
        return int(np.sum(self.table["status"] == "pending"))

    @property
    def planned(self) -> int:
        """How many events were planned without failing."""
        return len(self.table) - self.pending - len(self.failures)

    def expected(
        self, rate: MergerRate = PAPER_RATE, duration: Duration = PAPER_DURATION
    ) -> dict[str, Count]:
        """How many events would be ``"selected"`` and ``"detected"`` in a run of `duration`.

        Mergers happen at `rate`. Events that failed count as not selected, and pending ones are
        left out of the sample.
        """
        duration = positive_quantity(duration, u.yr, "duration")
        if not isinstance(rate, MergerRate):
            raise InputError("rate takes a MergerRate, such as MergerRate(210, 90, 450)")
        if not self.simulated_rate:
            raise InputError(
                "the events' simulated rate is unknown; run the study again with "
                "--simulated-rate, or with read_events(folder, simulated_rate=...)"
            )
        if not self.planned:
            raise InputError("no event has been planned yet; run the study")
        # The simulated rate is that at which one year brings these events.
        finished = 1 - self.pending / len(self.table)
        each = duration / (self.simulated_rate * finished * RATE_UNIT * u.yr)
        return {name: rate.count(total * each) for name, total in self._totals().items()}

    def summary(self, rate: MergerRate = PAPER_RATE, duration: Duration = PAPER_DURATION) -> str:
        """The totals, the failures, and the numbers `expected` at `rate` in `duration`."""
        totals, failures = self._totals(), self.failures
        lines = [
            f"{len(self.table)} events: {totals['selected']:.0f} selected at a cutoff of "
            f"{self.settings.get('cutoff')}, {totals['detected']:.1f} detected"
        ]
        if self.pending:
            lines.append(f"{self.pending} not planned yet; run the study again to resume")
        if not self.simulated_rate:
            lines.append("No forecast, as the simulated rate is unknown; give --simulated-rate")
        elif self.planned:
            expected = self.expected(rate, duration)
            years = positive_quantity(duration, u.yr, "duration").value
            lines.append(f"In {years:.3g} yr at a merger rate of {rate}, with 90% intervals:")
            lines += [f"  {name}  {count}" for name, count in expected.items()]
            if totals["selected"]:
                noise = np.sqrt(1 / totals["selected"] - 1 / (len(self.table) - self.pending))
                lines.append(f"The sample's size adds an error of about {noise:.0%} to these")
        if failures:
            lines.append(f"{len(failures)} failed, counted as not selected:")
            lines += [f"  event {number}: {why}" for number, why in list(failures.items())[:5]]
            lines += [f"  and {len(failures) - 5} more, in the table"] * (len(failures) > 5)
        return "\n".join(lines)

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw area against distance, with the thresholds; save it too if given a `path`."""
        from .figure import plot_study

        return plot_study(self, path)

    def _totals(self) -> dict[str, float]:
        return {
            "selected": float(np.sum(self.table["selected"])),
            "detected": float(np.sum(self.table["detection_probability"])),
        }

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Study of {len(self.table)} events, {self._totals()['selected']:.0f} selected>"
