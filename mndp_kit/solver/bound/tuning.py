"""The numbers that steer `solve` and `prove`. No bound or proof depends on their values."""

from mndp_kit.solver.bound.family import Effort

# --- solve: the first designs
# The first design only shows where to start, and on a congested city it is the slowest to solve.
FIRST_GAP = 1e-3
# Dives need no good first design while links times origins times the number of u is below this.
QUICK_PROOF_WORK = 100_000_000
# Screening takes as many rounds of the bound as fit in this many links times origins.
SCREENING_WORK = 10_000_000
# If doing nothing takes over twice the time on a large network, converging it may take minutes.
JAMMED = 2.0

# --- solve: branch and bound
# Beyond this much memory in waiting nodes, the search goes depth first.
QUEUE_BYTES = 300_000_000
# A family starts from its parent's flows, so few rounds do. A large network's search is likely to
# be stopped early, so there it also pays to raise a bound that cannot reach its target.
NODE_EFFORT, LARGE_NODE_EFFORT = Effort(2, 12), Effort(4, 20, worthwhile=0.15)
# Before two diving threads share what they found, each starts from up to so many nodes, and works
# for this many iterations times their size: long enough for Python's share not to matter.
DIVE_NODES, DIVE_WORK, DIVE_FEWEST_ITERATIONS = 16, 1_000_000, 30
# A dive leaves a design that takes more iterations to the evaluator, which can rescue a stall.
DIVE_PATIENCE = 40

# --- Splitting the ranges of y
# `solve` aims at this gap, for at most so many nodes. It is cheap, and shows up other basins of Z.
SOLVE_PROOF_GAP, SOLVE_NODES = 0.005, 16
# A tiny problem that needs more nodes than these is quicker with SCIP.
NODES_BEFORE_SCIP = 500
# A stage leaves this share of the gap: the second if the last stage took under so many nodes.
STAGE_RATIOS, CHEAP_STAGE = (0.8, 0.6), 100
# Between two meetings a thread takes at most this many nodes, over the size of the network. A turn
# of fewer nodes than the second number is over too soon to be worth another thread.
RANGE_WORK, BRIEF_TURN = 400_000, 8
# A range is split at least this share away from its ends, so that both halves shrink.
SPLIT_MARGIN = 0.25
# A range of under this share of its link's capacity is as good as a point.
NARROWEST_RANGE = 1e-7

# --- solve: the search in y
# Local minima in y lie a few tenths of a percent apart, so a few u this close may still win.
CONTENDER_MARGIN, CONTENDERS = 0.005, 4
# Relative tolerances of Z for exploring descents, and for the last one.
ROUGH_DESCENT, FINE_DESCENT = 1e-5, 1e-8
# Restarts are scattered ever closer to the best y, until so many end where it is.
RESTART_SPREADS, AGREEING_RESTARTS = (1.0, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1, 0.05), 3
