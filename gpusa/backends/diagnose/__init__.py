"""Checking and timing the backends."""
