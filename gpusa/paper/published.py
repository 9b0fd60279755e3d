"""The paper's figures. Steps and seconds are sums over its 100 slices."""

SLICES = 100
CASES = (("iridium", "hops"), ("globalstar", "hops"), ("iridium", "delay"), ("globalstar", "delay"))

# Mean K without δ: tables 1, 2 and 5.
RATIOS = {
    ("iridium", "hops"): {"initial": 1.603754, "greedy": 1.496612, "plain": 1.421709, "adaptive": 1.421020},
    ("globalstar", "hops"): {"initial": 1.934234, "greedy": 1.651279, "plain": 1.655473, "adaptive": 1.645647},
    ("iridium", "delay"): {"plain": 1.035067, "adaptive": 1.035071},
    ("globalstar", "delay"): {"plain": 1.154427, "adaptive": 1.153307},
}
RATIO_TABLES = dict(zip(CASES, ("1", "2", "5", "5"), strict=True))

DELTAS = dict(zip(CASES, (1.5, 1.7, 1.037, 1.16), strict=True))

# Table, method, steps, seconds and, where it is given, mean K. The paper ran the adaptive start with swaps twice.
EFFORTS: dict[tuple[str, str], list[tuple[int, str, int, float, float | None]]] = {
    ("iridium", "hops"): [
        (3, "greedy", 2151, 75.554, None),
        (3, "plain", 67409, 12.010, None),
        (3, "adaptive", 46136, 9.571, None),
        (4, "tree", 171664, 31.166, None),
        (4, "adaptive", 32183, 6.679, None),
        (4, "flow", 9092, 1.972, None),
    ],
    ("globalstar", "hops"): [
        (3, "greedy", 6444, 205.072, None),
        (3, "plain", 86693, 6.409, None),
        (3, "adaptive", 52364, 4.348, None),
        (4, "tree", 258971, 21.970, None),
        (4, "adaptive", 52877, 4.286, None),
        (4, "flow", 156944, 11.300, None),
    ],
    ("iridium", "delay"): [
        (6, "plain", 231629, 30.555, 1.037504),
        (6, "adaptive", 13414, 2.096, 1.036185),
        (8, "tree", 295100, 41.771, None),
        (8, "adaptive", 11648, 1.892, None),
        (8, "flow", 7725, 1.464, None),
    ],
    ("globalstar", "delay"): [
        (7, "plain", 211477, 11.299, 1.170666),
        (7, "adaptive", 201681, 10.805, 1.162185),
        (8, "tree", 271508, 15.781, None),
        (8, "adaptive", 186659, 9.864, None),
        (8, "flow", 236105, 14.672, None),
    ],
}


def plain_steps(case: tuple[str, str]) -> int:
    return next(steps for _, method, steps, *_ in EFFORTS[case] if method == "plain")
