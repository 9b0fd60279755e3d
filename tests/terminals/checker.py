"""The terminals' limits, checked from their definitions alone. Only the positions come from gpusa."""

import numpy as np

from gpusa.api.network import unwrapped

_STEP = 0.01  # seconds


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sun_in_teme(start, seconds):
    from astropy import units
    from astropy.coordinates import TEME, get_sun
    from astropy.time import Time
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("iers_degraded_accuracy", "ignore"):
        when = Time("2000-01-01") + (start + seconds) / 86400 * units.day
        return unit(get_sun(when).transform_to(TEME(obstime=when)).cartesian.xyz.value)


class Sky:
    """What the terminal on each satellite of `own` sees of its partner, so many seconds after the start."""

    def __init__(self, network, own, other, seconds):
        sliced = unwrapped(network)
        before, points, after, later = sliced.feed.positions(seconds + _STEP * np.arange(-1, 3))[:, sliced.kept]
        self.start, self.seconds, self.direction = sliced.start, seconds, unit(points[other] - points[own])
        self.km = np.linalg.norm(points[other] - points[own], axis=1)
        now, soon = self._local(points, after - before, own, other), self._local(after, later - points, own, other)
        self.azimuth, self.elevation = np.degrees([np.arctan2(now[:, 1], now[:, 0]), np.arcsin(now[:, 2])])
        self.slew = np.degrees(np.linalg.norm(soon - now, axis=1)) / _STEP
        self.latitude = np.degrees(np.arcsin(unit(points[own])[:, 2]))
        poles = unit(np.cross(points, after - before))
        self.between_planes = (poles[own] * poles[other]).sum(axis=1) < np.cos(np.radians(1.01))

    @staticmethod
    def _local(points, motion, own, other):
        up, sight = unit(points[own]), unit(points[other] - points[own])
        ahead = unit(motion[own] - (motion[own] * up).sum(axis=1, keepdims=True) * up)
        clockwise = -np.cross(up, ahead)
        return np.column_stack([(sight * axis).sum(axis=1) for axis in (ahead, clockwise, up)])

    def breaches(self, terminals, options):
        found = {}
        if "terminal_sectors" in options:
            centre, half_width = np.array([each.split(":") for each in options["terminal_sectors"].split(",")], float)[
                terminals
            ].T
            found["sector"] = abs((self.azimuth - centre + 180) % 360 - 180) > half_width
        if "sun_exclusion_deg" in options:
            found["sun"] = self.direction @ sun_in_teme(self.start, self.seconds) > np.cos(
                np.radians(options["sun_exclusion_deg"])
            )
        low, high = options.get("link_elevation_deg", (-90, 90))
        found |= {
            "slew": self.slew > options.get("max_slew_deg_s", np.inf),
            "elevation": (self.elevation < low) | (self.elevation > high),
            "range": self.km < options.get("min_range_km", 0),
            "latitude": self.between_planes & (abs(self.latitude) > options.get("max_latitude_deg", 90)),
        }
        return {name for name, wrong in found.items() if wrong.any()}


def breaches(network, plan, options, slice_seconds=60):
    """The names of the limits that are broken at any of ten instants a slice."""
    found, before = set(), {}
    for index in range(plan.slices):
        links, terminals = plan.links(index), plan.terminals(index)
        own, other, terminals = (
            links.T.ravel(),
            links[:, ::-1].T.ravel(),
            None if terminals is None else terminals.T.ravel(),
        )
        for share in np.linspace(0, 1, 10):
            found |= Sky(network, own, other, (index + share) * slice_seconds).breaches(terminals, options)
        if terminals is not None:
            now = dict(zip(zip(own, other, strict=True), terminals, strict=True))
            found |= {"shared"} if len({*zip(own, terminals, strict=True)}) < len(own) or terminals.min() < 0 else set()
            found |= {"switched" for end, terminal in now.items() if before.get(end, terminal) != terminal}
            before = now
    return found
