"""Tables of marked individuals, with a row for each individual and census."""
