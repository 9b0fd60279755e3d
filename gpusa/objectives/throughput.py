"""The traffic that the links carry, with every pair getting its share.

A unit of traffic takes up 1 / rate of a link's time. So the less of that an average route takes, the more the links can
carry, as long as the load is even. That is what the anneal minimises. `planning/throughput.py` goes on from there.
"""

from gpusa.objectives import Objective

OBJECTIVE = Objective("throughput, by mean link time", "s/Gb", lambda links: 1 / links.gbps, by_throughput=True)
