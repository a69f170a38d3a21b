"""From validated data, through the compiled core, to estimates in the user's units."""
