"""Backends, which score topologies. Every one gives the same exact totals."""
