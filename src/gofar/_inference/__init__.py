"""What can be believed of a fit: credible sets for predictors, and tests for outcomes."""
