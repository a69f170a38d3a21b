"""The checks of the data. ``catalogue`` lists them."""
