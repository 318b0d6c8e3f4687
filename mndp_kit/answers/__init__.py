"""What a design means to a planner: how long trips take, who gains, and whether it pays."""

from mndp_kit.answers.appraisal import appraise
from mndp_kit.answers.selection import select_link
from mndp_kit.answers.times import skim
from mndp_kit.answers.winners import gains

__all__ = ["appraise", "gains", "select_link", "skim"]
