"""A global proof of how good a design is, by SCIP."""

from mndp_kit.solvers.proof.proving import prove

__all__ = ["prove"]
