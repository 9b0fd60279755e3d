"""Readers of sources that come as matrices, graphs, positions or passes."""
