"""The numbers that steer the search for designs, above all priced DDIA."""

# --- Comparing designs
# Smaller relative differences in Z are the noise of a converged equilibrium, and count as ties.
TIE = 1e-8
# Exploring searches compare designs at this gap, which leaves this much noise in Z.
LOOSE_GAP, LOOSE_TIE = 1e-7, 1e-6
# An iterate's error in Z is seldom above this many times its excess, though no proof says so.
USUAL_ERROR = 10.0
# From this many links times origins, converged equilibria are dear, and a second thread gains
# more than Python's share of the work loses.
LARGE_NETWORK = 10_000

# --- The best design so far
# Converging a loose design takes a few iterations, so it waits until this many have passed.
ITERATIONS_BETWEEN_CONVERGING = 24
# The share of the time limit that the last loose design gets for converging.
GRACE = 0.03

# --- The y step of priced DDIA
# It ends after so many rounds, or so many in a row that fail to lower Z.
WIDENING_ROUNDS, WIDENING_FAILURES = 60, 3
# If widening at fixed flows still promises this share of the saving so far, Z may be on a plateau.
# So many leaps look past it, each from the flows that the last one drew in.
WORTH_A_LEAP, LEAPS = 0.1, 2
# Bumps in Z are about a thousandth of it, which matters only while the saving is under this share.
# Then so many links, those with the most money, each try so many times their widening.
SMALL_SAVING, STRIDE_LINKS, STRIDE = 0.05, 6, 1.7
# A link that saves less than this share of Z is left alone, even where money is left over.
NEGLIGIBLE_SAVING = 1e-9
# Below this stiffness, the model of savings is so flat that its steps overshoot.
LEAST_STIFFNESS = 0.3
# The model's forecast is cautious; a design may gain this many times as much.
FORECAST_MARGIN = 3.0

# --- The u step of priced DDIA
# A pass ends after this many moves in a row that fail: few once it has gained, since its
# measurements are then out of date.
MISSES_AFTER_A_GAIN, MISSES = 4, 12
# Swaps grow with the cube of this many most promising additions, and removals.
SWAP_CANDIDATES = 16
# The worth of money in widening is interpolated between so many levels.
MONEY_LEVELS = 9
# Ranking projects by what they save needs only this gap.
RANKING_GAP = 1e-4


# While projects still come and go, y need not be settled beyond this share of Z.
PASSING_TOLERANCE = 3e-5
