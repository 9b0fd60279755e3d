"""The GPU's speed, where there is one."""

from benchmarks.common import Table, search, seconds_per_call
from gpusa.backends.available import availability


def _broadcast_seconds(n: int, chains: int) -> float:
    """Per matrix, for the Floyd–Warshall that anyone would first write in CuPy. It proposes and decides nothing."""
    import cupy

    distance = cupy.ones((max(1, min(chains, 2**26 // n**2)), n, n), cupy.int32)

    def score() -> None:
        for pivot in range(n):
            cupy.minimum(distance, distance[:, :, pivot, None] + distance[:, None, pivot, :], out=distance)
        distance.sum(axis=(1, 2), dtype=cupy.int64).get()

    score()
    return seconds_per_call(score) / len(distance)


def on_device() -> Table:
    header = ["source", "objective", "chains", "cuda, steps/s", "over cpu", "over CuPy broadcasting"]
    found = availability("cuda")
    if not found.devices:
        return Table(["not measured"], [["there is no usable GPU on this machine"]])
    rows = []
    for source, widths in (("iridium", (256, 4096, 32768)), ("telesat", (64, 1024)), ("starlink", (16,))):
        for objective in ("delay", "hops"):
            for chains in widths:
                options = {"paper": True, "slices": 1, "objective": objective, "chains": chains, "time_limit": 3}
                cuda, cpu = (search(source, backend=name, **options) for name in ("cuda", "cpu"))
                gains = (each / cuda["step"] for each in (cpu["step"], _broadcast_seconds(cuda["satellites"], chains)))
                rows.append(
                    [source, objective, f"{chains:,}", f"{1 / cuda['step']:,.0f}", *(f"{g:.2f}×" for g in gains)]
                )
    return Table(header, rows)
