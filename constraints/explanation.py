"""Which constraint blocks a target, and when."""

from __future__ import annotations

from dataclasses import dataclass
from textwrap import indent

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
        culprits = sorted(self.blocked.items(), key=lambda item: -item[1].duration.value)
        sections = [
            _section("Observable", self.observable) if self.observable else "Not observable"
        ]
        sections += [_section(f"Fails '{name}'", when) for name, when in culprits if when]
        return "\n".join(sections)


def _section(title: str, segments: Segments) -> str:
    return f"{title} for {segments.duration.to('hour'):.2f} (UTC):\n{indent(str(segments), '  ')}"
