"""Users' arrays and data frames, as columns of numbers or of labels."""
