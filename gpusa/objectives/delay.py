"""Light time, plus processing at each hop."""

from gpusa.objectives import Objective

OBJECTIVE = Objective("mean delay", "ms", lambda links: links.delay_ms)
