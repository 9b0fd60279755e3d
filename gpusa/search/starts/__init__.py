"""Topologies for the search to start from."""
