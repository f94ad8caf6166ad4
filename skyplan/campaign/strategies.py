"""Teams' strategies: campaign files that come with skyplan, for users to copy and edit."""

from __future__ import annotations

from pathlib import Path

from .._io.given import Given


def strategies() -> dict[str, Path]:
    """The files, by name. The first line of each is a comment that sums it up."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("data").glob("*.toml"))}


def strategy_path(name: str, label: str = "strategy") -> Path:
    """The campaign file of a strategy. An error calls the name by `label`, such as its flag."""
    known = strategies()
    if (path := known.get(name.strip().lower())) is None:
        raise Given(name, label).unknown("strategy", known)
    return path
