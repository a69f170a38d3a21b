"""What the checks of the data take for more than chance. A warning on sound data is a fault, and
there are many checks, so these are strict."""

FALSE_ALARM = 1e-4  # the chance that one check finds something in sound data
CLEAR = 5  # standard errors, where the tails may be heavier than a normal's
FEWEST_CASES = 20  # rows or variants, from which a pattern that holds in all of them counts
