"""What the lessons need: a checker for their exercises, and one for the numbers that they quote."""

from mndp_kit.course.exercises import check
from mndp_kit.course.quotes import confirm

__all__ = ["check", "confirm"]
