"""The arguments that have one value a row."""
