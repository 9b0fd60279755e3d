"""A stored plan in other programs' formats."""
