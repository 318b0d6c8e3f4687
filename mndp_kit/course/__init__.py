"""The course: checks of its exercises and of the numbers that it quotes, and homework."""

from mndp_kit.course.exercises import check
from mndp_kit.course.homework import write_homework
from mndp_kit.course.quotes import confirm

__all__ = ["check", "confirm", "write_homework"]
