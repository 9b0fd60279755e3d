"""Backends that only score, a whole batch at a time, while the host makes the moves."""
