"""The tuned constants of the search. They say where to look, and `choice` alone picks the result.

The measurements are those of docs/accuracy.md and performance.md.
"""

# Racing. Fewer folds serve if they see the gain by this many standard errors, and if there are this
# many rows. To race on the paper's 200 rows raised the error over the oracle's from 1.21 to 1.42,
# and on the 1,400 of mice_hs it lost 2% of the R².
RACING_ERRORS, RACING_ROWS = 10.0, 2000

# Where each kind's level starts, as a multiple of the default thresholds: about the middle of what
# the folds choose on real and simulated data.
TIGHT, LOOSE, LASSO_START, DENSE_START = 1.2, 0.3, 0.45, 0.7
# Of a learned prior's threshold. On the paper's cells, and on weak loadings in eight families, the
# error over the oracle's is 1.10 and 1.99 at 1, and 1.14 and 1.84 here.
PRIOR_SHARE = 0.9
# Under a lower threshold, in standard errors, loadings are shrunk ever more as the lasso's are. In
# a prototype, unshrunk ones kept under half of the yeast cross's held-out R².
SOFT_BELOW = 2.0
# From one level to the next. A long walk lengthens its steps.
STEP, CONVEX_STEP = 1.2, 1.3
# The iterations of each candidate. The next one goes on from there.
SWEEPS, LASSO_SWEEPS = 6, 8

HOPELESS = 3.0  # standard errors behind, from which a kind is not tuned
IMMATERIAL = 1e-3  # share of the gain
# Where a few strong effects give this share of the merit, the relaxed kind is worth trying.
# Elsewhere the dense one is.
NEARLY_ALL = 0.85
