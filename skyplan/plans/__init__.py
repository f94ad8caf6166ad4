"""The result: a table of exposures, with the rules that it was made under."""

from .plan import Plan
from .validation import InvalidPlanError
