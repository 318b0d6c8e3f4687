"""A lower bound on Z for a whole family of designs. docs/proof.md derives it.

link.py has the bound's term for one link, and bound.py adds the terms up. These two must be right.
prices.py and rounds.py only look for the values that make the bound high. They cannot make it
false, as long as the reference flows stay feasible.
"""
