"""Observers and constraints as plain values: a plan file's record, or a campaign's TOML tables.

Plan files are kept for good, so every type and key is spelled out in this package, not taken from
the classes. Add to them freely, but never rename or remove one.
"""

from .constraints import constraint_from, describe_constraint
from .observer import describe_observer, observer_from
from .opaque import OpaqueConstraint, without_opaque

__all__ = ["describe_observer", "observer_from", "without_opaque"]
