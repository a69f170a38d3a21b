"""The tuned constants of the search.

The comments say roughly what another value does to the figures of docs/accuracy.md: the error on
the paper's cells and on weak loadings in eight families (replicates 101 and up), and the league's
mean share and time.
"""

# From so many rows on, the folds race. With fewer, a fold's own choice of predictors varies more
# than its held-out rows show: on the paper's 200 rows, a race raised the error by 5%.
RACING_ROWS = 2000
# After a race, the folds that give `cv_score_` hold out so many entries of each outcome, in its
# rarer class if it has two. Its standard error is then about 0.02.
SCORED_ENTRIES = 1000

# The sparse start's thresholds let about this many irrelevant predictors through, and outcomes.
# With 10 predictors, the share falls by 0.017.
START_PREDICTORS, START_OUTCOMES = 30, 10
# The most iterations of a start or a refit. With 8, the error on the cells rises by 5%.
SWEEPS = 10
# Before a refinement, extraction ends at a component with under this share of the gain so far: it
# is mostly what the others' shrinkage left. To go on changes no error, and takes a fifth longer.
FAINT = 0.01
# On a wide X, where each component costs passes, it also ends at one that adds no rank: the others'
# loadings span this much of its own. A refit gives them its predictors.
SAME_OUTCOMES = 0.95

# Where each kind's level starts, as a multiple of the default thresholds. A tight one of 1 adds
# 11% to the error on weak loadings, and one of 1.3 adds 7% on the cells. The others hardly matter:
# either convex kind, started at the other's level, takes up to a fifth longer.
TIGHT, LOOSE, LASSO_START, DENSE_START = 1.2, 0.3, 0.45, 0.7
# From one level to the next. A concave step of 1.3 adds 3% on the cells, and a convex one of 1.2
# loses 0.004 of the share.
STEP, CONVEX_STEP = 1.2, 1.3
# Of a learned prior's threshold. At 1, the error is 4% less on the cells, and 8% more on weak
# loadings.
PRIOR_SHARE = 0.9
# Under a lower threshold, in standard errors, loadings are shrunk ever more as the lasso's are. In
# a prototype, unshrunk ones kept under half of the yeast cross's held-out R².
SOFT_BELOW = 2.0

# No evidence: a difference in log-likelihood below this, however steady. It is Akaike's price for
# one predictor and one outcome.
TRIVIAL = 2.0
# Standard errors. At 3 no error changes, the share is 0.01 less, and broad factors of the yeast
# cross are dropped that predict well.
CLEARLY = 2.0
# A difference in held-out log-likelihood matters from the lesser of these: so much for each
# coefficient, whose estimation costs about a half; and this share of the gain.
PER_COEFFICIENT, OF_THE_GAIN = 0.02, 1e-3

# From so many rows for each predictor, the predictors are few: a fit can do without selection.
ROWS_PER_PREDICTOR = 10
