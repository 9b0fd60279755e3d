"""Readers of element sets and ephemerides."""
