"""The solver: model, traffic, search and bound. It imports nothing else of the package.

docs/solver.md follows one run through it.
"""
