"""X and the controls: how their columns become numbers, learned at fit and replayed later."""
