"""All that Hypatia needs for one continuous run of a changing plan.

Hypatia's links never change, but its forwarding state does. So every link of the run is listed, and each step's
routes use only the links that are ready then.
"""

import re

import erfa
import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.exports.hypatia import description_text, longest_link_km, tles_text
from gpusa.exports.writing import Export
from gpusa.graphs.topology import NONE, distinct_links
from gpusa.metrics.slice_record import each_slice
from gpusa.records import Places
from gpusa.runs.routes import Router
from gpusa.runs.schedule import ready_times

_WGS72 = 3  # ERFA's number for the ellipsoid that Hypatia uses
_FASTEST_KM_S = 8.0  # at which a ground link grows within its slice
_DRIFT_KM_S = 0.1  # by which SGP4's orbits part from a shell's circles, generously


def _stations(places: Places) -> str:
    latitude, longitude = np.array(places["degrees"]).T
    points = erfa.gd2gc(_WGS72, np.radians(longitude), np.radians(latitude), 0.0)
    return "".join(
        "{},{},{:.7f},{:.7f},0.000000,{:.6f},{:.6f},{:.6f}\n".format(
            site, re.sub(r"[^\w.() -]", "_", name, flags=re.ASCII), *degrees, *point
        )
        for site, (name, degrees, point) in enumerate(zip(places["names"], places["degrees"], points, strict=True))
    )


class _Interfaces:
    """A satellite's are numbered in the order of isls.txt, and then comes its one for the ground. A site has one."""

    def __init__(self, links: Array, nodes: int) -> None:
        self.counts, self._numbers = [0] * nodes, {}
        for a, b in links.tolist():
            for here, there in ((a, b), (b, a)):
                self._numbers[here, there] = self.counts[here]
                self.counts[here] += 1

    def hop(self, here: int, there: int) -> str:
        if there == NONE:
            return "-1,-1,-1"
        out, into = (self._numbers.get(way, self.counts[way[0]]) for way in ((here, there), (there, here)))
        return f"{there},{out},{into}"


def _timing(job: Export) -> tuple[int, int, int]:
    """A slice and a step in ms, and the run in seconds. By default a step is half a slice, where lengths are taken."""
    slice_ms = round(job.run.slice_seconds * 1000)
    step_ms = job.request.step_ms or (slice_ms if slice_ms % 2 else slice_ms // 2)
    if slice_ms % step_ms or abs(slice_ms - job.run.slice_seconds * 1000) > 1e-6:
        raise InputError(
            f"A slice of {job.run.slice_seconds:g} s is not a whole number of steps of {step_ms} ms. Give another "
            "--step-ms."
        )
    return slice_ms, step_ms, max(1, slice_ms * len(job.run.slices) // 1000)


def write_hypatia_run(job: Export) -> list[str]:
    run, places, states = job.run, job.run.manifest.get("places"), job.run.slices[0].states
    if places is None or run.slices[0].legs is None:
        raise InputError("A continuous run needs ground sites. Plan with sites in --traffic, or use --format hypatia.")
    if states is None:
        raise InputError("A continuous run needs orbits, and this plan's source has none. Use --format hypatia.")
    (slice_ms, step_ms, seconds), n = _timing(job), len(run.names)
    nodes, links = n + len(places["names"]), distinct_links(np.vstack([each.links for each in each_slice(run.slices)]))
    interfaces, drift_km = _Interfaces(links, nodes), _DRIFT_KM_S * seconds
    # The routes are ours, so these lengths only have to keep Hypatia from refusing one of them.
    ground_km = max(each.legs[:, 2].max(initial=0) for each in each_slice(run.slices) if each.legs is not None)
    ground_km += _FASTEST_KM_S * run.slice_seconds + drift_km + 100
    for name, text in {
        "tles.txt": tles_text(run, 0, states),
        "isls.txt": "".join(f"{a} {b}\n" for a, b in links.tolist()),
        "description.txt": description_text(ground_km, longest_link_km(run, range(len(run.slices))) + drift_km),
        "ground_stations.txt": _stations(places),
        "gsl_interfaces_info.txt": "".join(f"{node},1,1.000000\n" for node in range(nodes)),
    }.items():
        job.outputs.write(job.path / name, text)
    folder, before = job.path / f"dynamic_state_{step_ms}ms_for_{seconds}s", np.full((nodes - n, nodes), NONE - 1)
    times: list[float] = []  # those in the slice that no step has reached yet
    for ms in range(0, slice_ms * len(run.slices), step_ms):
        lines, index = [], ms // slice_ms
        times = ready_times(run, index) if ms % slice_ms == 0 else times
        if due := [time for time in times if round(1000 * time, 3) <= ms]:  # each file lists only what changes
            router, times = Router(run, index, due[-1]), times[len(due) :]
            hops = np.array([router.next_hops(site) for site in range(n, nodes)])
            changed = np.argwhere((hops != before).T).tolist()
            lines = [
                f"{node},{n + site},{interfaces.hop(node, int(hops[site, node]))}\n"
                for node, site in changed
                if node != n + site
            ]
            before = hops
        rates = "".join(f"{node},{count},1.000000\n" for node, count in enumerate(interfaces.counts)) if ms == 0 else ""
        job.outputs.write(folder / f"fstate_{ms * 10**6}.txt", "".join(lines))
        job.outputs.write(folder / f"gsl_if_bandwidth_{ms * 10**6}.txt", rates)
    return []
