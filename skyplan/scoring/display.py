"""An evaluation in a notebook."""

from __future__ import annotations

from collections.abc import Mapping

from .._core import markup


def evaluation_html(
    probability: float, covered: float, alone: Mapping[str, float], added: Mapping[str, float]
) -> str:
    """A row for each observer. The arguments are the attributes of an `Evaluation`."""
    return markup.table(
        f"Probability {probability:.4f}, with {covered:.4f} of the map covered",
        ["Observer", "Probability alone", "Adds to the others"],
        ([name, f"{alone[name]:.4f}", f"{added[name]:.4f}"] for name in alone),
    )
