"""Campaigns: every setting of a run, from a TOML file, from flags or from keywords."""

from ..plans.review import Report, check_plan
from .campaign import Campaign
from .strategies import strategy_path

__all__ = ["Campaign", "Report", "check_plan"]
