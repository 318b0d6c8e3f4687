"""The numbers that steer the search for designs, above all priced DDIA."""

# --- Comparing designs
# A smaller relative difference in Z is within the noise of a converged equilibrium, and is a tie.
TIE = 1e-8
# While exploring, equilibria are solved to this looser gap, and this is then the size of a tie.
LOOSE_GAP, LOOSE_TIE = 1e-7, 1e-6
# An iterate's error in Z is seldom above this many times its excess, though no proof says so.
USUAL_ERROR = 10.0
# A network is large from this many links times origins. Converged equilibria are then expensive,
# and a second thread pays, since little of the time goes to Python.
LARGE_NETWORK = 10_000

# --- The best design so far
# Converging a proposed design costs several iterations, so it is done at most once in this many.
ITERATIONS_BETWEEN_CONVERGING = 24
# After the time limit, the last proposed design gets this share of the limit to converge.
GRACE = 0.03

# --- The y step of priced DDIA
# The step ends after this many rounds, or after this many in a row that fail to lower Z.
WIDENING_ROUNDS, WIDENING_FAILURES = 60, 3
# Z may be on a plateau if widening at fixed flows still predicts this share of the saving so far.
# `past_plateau` then makes up to this many jumps, each planned from the flows after the last.
PLATEAU_SHARE, PLATEAU_JUMPS = 0.1, 2
# Local maxima at kinks are about 0.1% of Z, so `past_kinks` runs only while the saving is below
# this share of Z. It then tries this many links, multiplying the y of each by this factor.
SMALL_SAVING, STRIDE_LINKS, STRIDE = 0.05, 6, 1.7
# A link that saves less than this share of Z is left alone, even where money is left over.
NEGLIGIBLE_SAVING = 1e-9
# A floor on the exponent q of allocation.py. Below it, the model's steps overshoot.
LEAST_STIFFNESS = 0.3
# The model underestimates gains, so a design is given up only if it trails by this many times the
# predicted gain.
FORECAST_MARGIN = 3.0

# --- The u step of priced DDIA
# A pass ends after this many failed moves in a row: fewer once it has changed u, since the effects
# that it measured at the start are then out of date.
MISSES_AFTER_A_GAIN, MISSES = 4, 12
# Swaps use only this many of the best additions and removals, as their number grows with its cube.
SWAP_CANDIDATES = 16
# The gain from widening is computed at this many amounts of money, and interpolated between them.
MONEY_LEVELS = 9
# The relative gap of the equilibria that only rank projects by what they save.
RANKING_GAP = 1e-4
# While u is still changing, the y step stops once it predicts a gain below this share of Z.
PASSING_TOLERANCE = 3e-5
