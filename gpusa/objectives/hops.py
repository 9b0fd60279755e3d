"""The number of links on the way: the paper's unweighted model."""

import numpy as np

from gpusa.objectives import Objective

OBJECTIVE = Objective("mean hops", "hops", lambda links: np.ones(len(links)), follows_length=False)
