"""Which constraint blocks a target, and when."""

from __future__ import annotations

from dataclasses import dataclass
from textwrap import indent

from .._core import markup
from .segments import Segments


@dataclass(frozen=True)
class Explanation:
    """What `Observer.explain` finds for one target. Print it to read it.

    Attributes
    ----------
    observable
        When every constraint holds.
    blocked
        When each constraint fails, by its description. Those that never fail are empty.
    """

    observable: Segments
    blocked: dict[str, Segments]

    def __str__(self) -> str:
        return "\n".join(
            f"{title} for {_hours(when)} (UTC):\n{indent(str(when), '  ')}" if when else title
            for title, when in self._verdicts()
        )

    def _repr_html_(self) -> str:
        rows = (
            [title, _hours(when), str(when)] if when else [title, "", ""]
            for title, when in self._verdicts()
        )
        return markup.table("", ["Verdict", "For", "When (UTC)"], rows)

    def _verdicts(self) -> list[tuple[str, Segments]]:
        """When the target is observable, and then when each constraint fails, the worst first."""
        culprits = sorted(self.blocked.items(), key=lambda item: -item[1].duration.value)
        return [
            ("Observable" if self.observable else "Not observable", self.observable),
            *((f"Fails '{name}'", when) for name, when in culprits if when),
        ]


def _hours(segments: Segments) -> str:
    return f"{segments.duration.to('hour'):.2f}"
