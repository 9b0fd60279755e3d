"""The keywords of the public functions. Made from settings.py by docs/generate.py: change them there."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, TypedDict

from gpusa.api.plan import Plan
from gpusa.api.values import Data, LinkFunction


class LoadKeywords(TypedDict, total=False):
    slices: int | None
    slice_seconds: float | None
    start: str | datetime | None
    paper: bool | None
    graze_km: float | None
    max_range_km: float | None
    margin_km: float | None
    altitude_km: str | tuple[float, float] | None
    inclination_deg: str | tuple[float, float] | None
    name: str | None
    drop_failed: bool | None
    drop_isolated: bool | None
    encoding: str | None
    date_order: Literal["dmy", "mdy"] | None
    length_unit: Literal["km", "m"] | None
    earth_fixed: bool | None
    heights_above: Literal["sphere", "mean-sphere", "wgs84"] | None
    variable: str | None
    ignore_checksums: bool | None


class EvaluateKeywords(LoadKeywords, total=False):
    objective: Literal["delay", "hops", "stretch-hops", "throughput"] | None
    processing_ms: float | None
    traffic: Data | None
    equal_weights: bool | None
    min_elevation_deg: float | None
    attach: Literal["nearest", "visible"] | None
    site_pairs: Data | None
    coverage: Data | None
    gateways: Data | None
    link_cost: LinkFunction | None
    link_rule: LinkFunction | None
    max_degree: int | None
    max_links: int | str | None
    min_connectivity: int | None
    terminals: Data | None
    require_links: Data | None
    forbid_links: Data | None
    out_of_service: str | int | Iterable[int | str] | None
    outages: Data | None
    after: Plan | Data | None
    terminal_sectors: str | Iterable[tuple[float, float]] | None
    max_slew_deg_s: float | None
    turn_deg_s: float | None
    sun_exclusion_deg: float | None
    link_elevation_deg: str | tuple[float, float] | None
    min_range_km: float | None
    max_latitude_deg: float | None
    hardware: Data | None
    max_changes: int | None
    setup_seconds: float | None
    plan_setup: bool | None
    baselines: Literal["all", "none"] | None
    exact_figures: bool | None
    failures: bool | None
    link_gbps: float | None
    link_rates: Data | None
    ground_gbps: float | None
    prove: float | None


class OptimiseKeywords(EvaluateKeywords, total=False):
    change_cost: float | None
    look_ahead: int | None
    congestion_price: float | None
    static: bool | None
    method: Literal["anneal", "greedy"] | None
    move: Literal["mixed", "swap", "tree", "flow", "shift"] | None
    init: Literal["auto", "adaptive", "random"] | None
    start_links: Plan | Data | None
    chains: int | None
    steps: int | None
    time_limit: float | None
    delta: float | None
    cooling: float | None
    initial_temperature: float | None
    final_temperature: float | None
    seed: int | None
    backend: Literal["auto", "numpy", "cpu", "cuda", "jax"] | None
    threads: int | None
    device: int | None


class SweepKeywords(TypedDict, total=False):
    slices: int | None
    slice_seconds: float | None
    start: str | datetime | Iterable[str | datetime | None] | None
    paper: bool | None
    graze_km: float | None
    max_range_km: float | None
    margin_km: float | None
    altitude_km: str | tuple[float, float] | None
    inclination_deg: str | tuple[float, float] | None
    name: str | None
    drop_failed: bool | None
    drop_isolated: bool | None
    encoding: str | None
    date_order: Literal["dmy", "mdy"] | None
    length_unit: Literal["km", "m"] | None
    earth_fixed: bool | None
    heights_above: Literal["sphere", "mean-sphere", "wgs84"] | None
    variable: str | None
    ignore_checksums: bool | None
    objective: Literal["delay", "hops", "stretch-hops", "throughput"] | Iterable[Literal["delay", "hops", "stretch-hops", "throughput"] | None] | None
    processing_ms: float | Iterable[float | None] | None
    traffic: Data | None
    equal_weights: bool | None
    min_elevation_deg: float | None
    attach: Literal["nearest", "visible"] | None
    site_pairs: Data | None
    coverage: Data | None
    gateways: Data | None
    link_cost: LinkFunction | None
    link_rule: LinkFunction | None
    max_degree: int | Iterable[int | None] | None
    max_links: int | str | Iterable[int | str | None] | None
    min_connectivity: int | Iterable[int | None] | None
    terminals: Data | None
    require_links: Data | None
    forbid_links: Data | None
    out_of_service: str | int | Iterable[int | str] | None
    outages: Data | None
    after: Plan | Data | None
    terminal_sectors: str | Iterable[tuple[float, float]] | None
    max_slew_deg_s: float | None
    turn_deg_s: float | None
    sun_exclusion_deg: float | None
    link_elevation_deg: str | tuple[float, float] | None
    min_range_km: float | None
    max_latitude_deg: float | None
    hardware: Data | None
    max_changes: int | Iterable[int | None] | None
    setup_seconds: float | None
    plan_setup: bool | None
    baselines: Literal["all", "none"] | None
    exact_figures: bool | None
    failures: bool | None
    link_gbps: float | None
    link_rates: Data | None
    ground_gbps: float | None
    prove: float | None
    change_cost: float | Iterable[float | None] | None
    look_ahead: int | Iterable[int | None] | None
    congestion_price: float | None
    static: bool | None
    method: Literal["anneal", "greedy"] | Iterable[Literal["anneal", "greedy"] | None] | None
    move: Literal["mixed", "swap", "tree", "flow", "shift"] | Iterable[Literal["mixed", "swap", "tree", "flow", "shift"] | None] | None
    init: Literal["auto", "adaptive", "random"] | Iterable[Literal["auto", "adaptive", "random"] | None] | None
    start_links: Plan | Data | None
    chains: int | Iterable[int | None] | None
    steps: int | Iterable[int | None] | None
    time_limit: float | Iterable[float | None] | None
    delta: float | Iterable[float | None] | None
    cooling: float | Iterable[float | None] | None
    initial_temperature: float | Iterable[float | None] | None
    final_temperature: float | Iterable[float | None] | None
    seed: int | None
    backend: Literal["auto", "numpy", "cpu", "cuda", "jax"] | None
    threads: int | None
    device: int | None
