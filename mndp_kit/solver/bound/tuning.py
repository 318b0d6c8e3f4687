"""The numbers that steer `solve` and `prove`. No bound or proof depends on their values."""

from mndp_kit.solver.bound.family import Effort

# --- solve: the first designs
# The relative gap for the first design of a large network. It is only a starting point, and with
# nothing built it is the most congested and the slowest to solve.
FIRST_GAP = 1e-3
# The depth-first tree starts without a heuristic incumbent while links times origins times the
# number of choices of u is below this.
QUICK_PROOF_WORK = 100_000_000
# The work allowed for the first root bound, in rounds times links times origins.
SCREENING_WORK = 10_000_000
# A large network counts as jammed if doing nothing has this many times the best Z. Converging that
# equilibrium may take minutes, so it is put off.
JAMMED = 2.0

# --- solve: branch and bound
# Beyond this much memory in waiting nodes, the search goes depth first.
QUEUE_BYTES = 300_000_000
# The rounds of the relaxation for one node. It is warm-started from its parent, so a few are
# enough. On a large network the search is likely to be stopped early, so there it also pays to
# raise a bound that cannot prune its node.
NODE_EFFORT, LARGE_NODE_EFFORT = Effort(2, 12), Effort(4, 20, worthwhile=0.15)
# Between two synchronisations, each depth-first thread gets up to this many nodes, and this much
# work in iterations times links times origins, but at least this many iterations. That is long
# enough for the time spent in Python not to matter.
DIVE_NODES, DIVE_WORK, DIVE_FEWEST_ITERATIONS = 16, 1_000_000, 30
# An equilibrium that needs more iterations than this is handed to the `Evaluator`, which has a
# remedy for stalls.
DIVE_PATIENCE = 40

# --- Splitting the ranges of y
# `solve` splits y towards this gap, for at most this many nodes. That is cheap, and can reveal
# better local minima.
SOLVE_PROOF_GAP, SOLVE_NODES = 0.005, 16
# `prove` may spend far more rounds on a node whose multipliers are slow to converge. It also
# shortens steps that reverse, which stops them from cycling but slows a search of few nodes.
PROOF_EFFORT = Effort(2, 30, worth_splitting=0.3, shortening=0.5)
# A tiny problem that needs more nodes than these is quicker with SCIP.
NODES_BEFORE_SCIP = 500
# A proof that has taken this many nodes goes on with compiled rounds, which two threads can share.
# The first time, compiling takes some 15 s, so it is not done under a shorter time limit than this.
NODES_BEFORE_COMPILING, SECONDS_WORTH_COMPILING = 1500, 100
# A stage aims at the first of these shares of the present gap, or at the second if the previous
# stage took fewer nodes than this.
STAGE_RATIOS, CHEAP_STAGE = (0.8, 0.6), 100
# Between two synchronisations a thread does at most this much work, in nodes times links times
# origins. A turn of fewer nodes than the second number is not worth starting a thread for.
RANGE_WORK, BRIEF_TURN = 400_000, 8
# A range is split at least this share away from its ends, so that both halves shrink.
SPLIT_MARGIN = 0.25
# It is split this share of its width below the relaxation's y. A split at that y would leave the
# best designs in both halves. And it is the low end that weakens the bound, since a link's time
# depends most on its capacity where that is small.
SPLIT_BELOW = 0.2
# A range narrower than this share of its link's capacity is not split further.
NARROWEST_RANGE = 1e-7

# --- solve: the search in y
# Local minima in y differ by a few tenths of a percent. So a u within this share of the best Z may
# still win after restarts, and this many of them are kept.
CONTENDER_MARGIN, CONTENDERS = 0.005, 4
# Relative tolerances of Z for exploring descents, and for the last one.
ROUGH_DESCENT, FINE_DESCENT = 1e-5, 1e-8
# Each restart perturbs the best y at random, by these ever smaller shares. The restarts end once
# this many have come back to the best Z.
RESTART_SPREADS, AGREEING_RESTARTS = (1.0, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1, 0.05), 3
