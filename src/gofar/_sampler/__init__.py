"""From a `Problem` to posterior means, by Gibbs sampling. See docs/development/methods.md."""
