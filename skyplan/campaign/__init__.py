"""Campaigns: every setting of a run, from a TOML file, from flags or from keywords."""

from .campaign import Campaign
from .review import Report, check_plan

__all__ = ["Campaign", "Report", "check_plan"]
