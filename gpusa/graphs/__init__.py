"""Graph algorithms: paths, connectivity and flows. They know neither orbits nor the search."""
