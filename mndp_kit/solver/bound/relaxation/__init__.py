"""A Lagrangian lower bound on Z for a whole family of designs. docs/proof.md derives it.

Three kinds of constraint are relaxed: flow conservation, with a price pi on each link; the budget,
with a price on money; and the drivers' equilibrium, with the multiplier nu on the inequality that
no driver would gain by switching to a set of *reference flows*. What remains splits by link.

link.py minimises one link's term, and bound.py adds the terms up. The bound's validity rests on
these two. prices.py and rounds.py only search for multipliers that make the bound high. They cannot
make it false, as long as the reference flows stay feasible.
"""
