"""The search over one slice. It knows graphs, not orbits or files."""
