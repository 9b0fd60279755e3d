"""A run from end to end: doing it, storing it, and reading it back."""
