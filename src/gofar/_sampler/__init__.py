"""From a `Problem` to posterior means, by Gibbs sampling. docs/bayesian.md has the method."""
