"""The course: checks of its exercises and of the numbers that it quotes, and homework."""

from mndp_kit.course.exercises import check, confirm
from mndp_kit.course.folders import write_homework

__all__ = ["check", "confirm", "write_homework"]
