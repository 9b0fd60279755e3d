"""The figures that describe a finished slice."""
