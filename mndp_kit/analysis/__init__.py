"""What a design means to a planner: how long trips take, who gains, and whether it pays."""

from mndp_kit.analysis.appraisal import appraise
from mndp_kit.analysis.selection import select_link
from mndp_kit.analysis.times import skim
from mndp_kit.analysis.winners import gains

__all__ = ["appraise", "gains", "select_link", "skim"]
