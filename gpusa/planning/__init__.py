"""From sources and settings to a plan, slice by slice."""
