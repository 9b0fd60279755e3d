"""Every option of a run. The API's keywords, the command line's flags and a sweep file's keys all come from here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from gpusa.errors import InputError
from gpusa.limits import MAX_CHAINS, MAX_SLICES
from gpusa.objectives import OBJECTIVES
from gpusa.option_kinds import BUDGET, ENCODING, MOMENT, SATELLITES
from gpusa.options import (
    ANGLES,
    FILE,
    FLAG,
    FUNCTION,
    INTERVAL,
    SECTORS,
    TEXT,
    InMemory,
    Options,
    flag_name,
    one_of,
    option,
    real,
    refuse_unknown,
    whole,
)

BACKENDS = ("numpy", "cpu", "cuda", "jax")
FILE_OPTIONS = (
    "traffic",
    "terminals",
    "require_links",
    "forbid_links",
    "start_links",
    "hardware",
    "site_pairs",
    "coverage",
    "gateways",
    "link_rates",
    "outages",
    "after",
)
# The groups in which --help and the manual show the options.
PANELS = (
    "Most used",
    "Geometry",
    "Selection",
    "Reading",
    "Objective",
    "Ground sites",
    "Limits",
    "Terminals",
    "Link changes",
    "Operating",
    "Figures",
    "Search",
    "Compute",
)
DEFAULT_SLICES = 100
DEFAULT_GRAZE_KM = 80.0
DEFAULT_FINAL_TEMPERATURE = 0.1  # where --cooling comes alone
NOTHING_TO_PLAN = "--plan-setup needs --setup-seconds, or a rate of turn. Give that too."
_SECONDS = real(0, open_ends=True, metavar="SECONDS")


@dataclass(frozen=True, kw_only=True)
class SourceOptions(Options):
    """What is read from the sources, and what counts as visible."""

    slices: int | None = option(
        None, whole(1, MAX_SLICES), "Most used", "Slices. Default: 100, or all that a file has."
    )
    slice_seconds: float = option(60.0, real(0.001, 86400, metavar="SECONDS"), "Geometry", "Length of a slice.")
    start: str | None = option(None, MOMENT, "Geometry", "Start, in UTC unless it says otherwise. Default: the epoch.")
    paper: bool = option(False, FLAG, "Geometry", "The paper's geometry: no clearance, sampled at each slice's start.")
    graze_km: float | None = option(
        None, real(0, metavar="KM"), "Geometry", "Height by which a link clears the Earth. Default: 80; 0 with --paper."
    )
    max_range_km: float | None = option(None, real(0, open_ends=True, metavar="KM"), "Geometry", "Longest link.")
    margin_km: float = option(
        0.0, real(0, 1000, metavar="KM"), "Geometry", "Links keep their limits with each satellite this far off course."
    )
    altitude_km: tuple[float, float] | None = option(None, INTERVAL, "Selection", "Keep these mean altitudes.")
    inclination_deg: tuple[float, float] | None = option(None, INTERVAL, "Selection", "Keep these inclinations.")
    name: str | None = option(None, TEXT, "Selection", "Keep names that match, as 'IRIDIUM 1*'.")
    drop_failed: bool = option(False, FLAG, "Selection", "Drop satellites that have decayed or whose orbit diverges.")
    drop_isolated: bool = option(False, FLAG, "Selection", "Drop satellites cut off from the rest in any slice.")
    encoding: str | None = option(None, ENCODING, "Reading", "Code page of files that are not Unicode.")
    date_order: str | None = option(None, one_of("dmy", "mdy"), "Reading", "How to read dates such as 01/02/2026.")
    length_unit: str | None = option(None, one_of("km", "m"), "Reading", "Unit of tables and matrices. Default: km.")
    earth_fixed: bool = option(False, FLAG, "Reading", "The x, y and z of a table or array turn with the Earth.")
    heights_above: str | None = option(
        None,
        one_of("sphere", "mean-sphere", "wgs84"),
        "Reading",
        "What a table's heights stand on. Default: sphere; wgs84 for STK.",
    )
    variable: str | None = option(None, replace(TEXT, metavar="NAME"), "Reading", "Which variable of a .mat file.")
    ignore_checksums: bool = option(False, FLAG, "Reading", "Read TLE lines whose checksum is wrong.")

    @property
    def clearance_km(self) -> float:
        return self.graze_km if self.graze_km is not None else 0.0 if self.paper else DEFAULT_GRAZE_KM

    @property
    def sight_km(self) -> tuple[float, float]:
        """The least clearance and the most range of a link, with room for the margin at both its ends."""
        return self.clearance_km + self.margin_km, (self.max_range_km or math.inf) - 2 * self.margin_km


@dataclass(frozen=True, kw_only=True)
class ProblemOptions(Options):
    """The terms on which a topology is judged."""

    objective: str = option("delay", one_of(*OBJECTIVES), "Most used", "What the plan is made best for.")
    processing_ms: float = option(0.0, real(0, metavar="MS"), "Objective", "Delay added at each hop.")
    traffic: str | InMemory | None = option(
        None, FILE, "Objective", "Demand between satellites, or ground sites with weights."
    )
    equal_weights: bool = option(False, FLAG, "Ground sites", "Weigh all ground sites alike, whatever their file says.")
    min_elevation_deg: float = option(
        25.0, real(0, 90, metavar="DEG"), "Ground sites", "Elevation mask of ground sites."
    )
    attach: str = option(
        "nearest", one_of("nearest", "visible"), "Ground sites", "Which satellites above its mask a site may use."
    )
    site_pairs: str | InMemory | None = option(
        None, FILE, "Ground sites", "Table of a,b and any demand: the only pairs that count."
    )
    coverage: str | InMemory | None = option(
        None,
        FILE,
        "Ground sites",
        "Table of site,satellite,km and any slice: the ground links. Implies --attach visible.",
    )
    gateways: str | InMemory | None = option(
        None, FILE, "Ground sites", "Ground stations. Each site in --traffic sends to the nearest by delay."
    )
    link_cost: InMemory | None = option(
        None, FUNCTION, "Objective", "Your own cost of each link, in place of the objective's."
    )
    link_rule: InMemory | None = option(None, FUNCTION, "Limits", "Your own rule for which links may exist.")
    max_degree: int = option(4, whole(1, 1000), "Most used", "Terminals per satellite.")
    max_links: str = option("1.8n", BUDGET, "Most used", "Links in a slice.")
    min_connectivity: int = option(1, whole(1, 1000), "Limits", "Keep every slice this many times edge-connected.")
    terminals: str | InMemory | None = option(
        None, FILE, "Limits", "Table of satellite,terminals that overrides --max-degree."
    )
    require_links: str | InMemory | None = option(
        None, FILE, "Limits", "Table of a,b: links that must be up in every slice."
    )
    forbid_links: str | InMemory | None = option(None, FILE, "Limits", "Table of a,b: links that are never used.")
    out_of_service: str | None = option(
        None,
        SATELLITES,
        "Limits",
        "Satellites without links: indices or names, with commas; name:7 is a name.",
    )
    outages: str | InMemory | None = option(
        None, FILE, "Operating", "Table of satellite,start,stop or a,b,start,stop: what is down, and when."
    )
    after: str | InMemory | None = option(
        None,
        replace(FILE, metavar="RUN", annotation="Plan | Data"),
        "Operating",
        "Go on from this run's last links; with --start, from its links at that time.",
    )
    terminal_sectors: str | None = option(
        None, SECTORS, "Terminals", "Each terminal's field of regard, in azimuth clockwise from the velocity."
    )
    max_slew_deg_s: float | None = option(
        None, real(0, open_ends=True, metavar="DEG/S"), "Terminals", "Fastest turn of a line of sight."
    )
    turn_deg_s: float | None = option(
        None, real(0.001, metavar="DEG/S"), "Terminals", "How fast a terminal turns from one partner to the next."
    )
    sun_exclusion_deg: float | None = option(
        None, real(0, 180, metavar="DEG"), "Terminals", "Least angle from the Sun."
    )
    link_elevation_deg: tuple[float, float] | None = option(
        None, ANGLES, "Terminals", "Elevations that a terminal reaches; below the horizontal is negative."
    )
    min_range_km: float | None = option(None, real(0, metavar="KM"), "Terminals", "Shortest link.")
    max_latitude_deg: float | None = option(
        None, real(0, 90, metavar="DEG"), "Terminals", "Highest latitude for links between planes."
    )
    hardware: str | InMemory | None = option(
        None, FILE, "Terminals", "TOML file of all these, by terminal and by group."
    )
    max_changes: int | None = option(
        None, whole(0), "Most used", "Most new links per slice, beyond the number that lost visibility."
    )
    setup_seconds: float | None = option(
        None, _SECONDS, "Link changes", "Time that a new link takes to acquire; the flown delay is reported."
    )
    plan_setup: bool = option(
        False, FLAG, "Link changes", "Keep the ready links connected; with --turn-deg-s, plan for flown delay."
    )
    baselines: str = option("all", one_of("all", "none"), "Figures", "Whether the usual designs are scored too.")
    exact_figures: bool = option(False, FLAG, "Figures", "Use every pair, not a sample, beyond 12,000 satellites too.")
    failures: bool = option(False, FLAG, "Figures", "Also name the links and satellites whose loss hurts most.")
    link_gbps: float | None = option(
        None,
        real(0, open_ends=True, metavar="GBPS"),
        "Figures",
        "Also report throughput, with this rate on each link, each way.",
    )
    link_rates: str | InMemory | None = option(
        None, FILE, "Figures", "Table of km,gbps: the same with a rate that depends on the length."
    )
    ground_gbps: float | None = option(
        None, real(0, open_ends=True, metavar="GBPS"), "Figures", "The same for each ground link. Default: no limit."
    )
    prove: float | None = option(None, _SECONDS, "Figures", "Spend this long in each slice on a stronger lower bound.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, needed in (
            ("gateways", "traffic"),
            ("site_pairs", "traffic"),
            ("coverage", "traffic"),
        ):
            if getattr(self, name) and getattr(self, needed) is None:
                raise InputError(f"{flag_name(name)} needs {flag_name(needed)}. Give that too.")
        if self.plan_setup and not (self.setup_seconds or self.turn_deg_s or self.hardware):
            raise InputError(NOTHING_TO_PLAN)
        if self.ground_gbps and not self.has_rates:
            raise InputError("--ground-gbps needs --link-gbps or --link-rates. Give one of those too.")
        for one, other in (("link_gbps", "link_rates"), ("gateways", "site_pairs")):
            if getattr(self, one) and getattr(self, other):
                raise InputError(
                    f"{flag_name(one)} and {flag_name(other)} both settle the same thing. Give one of them."
                )

    @property
    def has_rates(self) -> bool:
        """Whether throughput is reported."""
        return bool(self.link_gbps or self.link_rates or self.objective == "throughput")

    @property
    def any_visible_satellite(self) -> bool:
        """Whether a site may use any satellite that covers it."""
        return self.attach == "visible" or self.coverage is not None

    def link_budget(self, satellites: int) -> int:
        if self.max_links.endswith("n"):
            return math.floor(Fraction(self.max_links[:-1]) * satellites)
        return int(self.max_links)


@dataclass(frozen=True, kw_only=True)
class SearchOptions(Options):
    """How topologies are looked for."""

    change_cost: float = option(
        0.0, real(0), "Link changes", "Price of each new link, in the objective's mean: milliseconds or hops."
    )
    look_ahead: int = option(6, whole(0, 100), "Link changes", "Accepted for earlier scripts. It has no effect.")
    congestion_price: float = option(
        0.0,
        real(0),
        "Objective",
        "Search again, with this added to links where they hold throughput back; in ms or hops.",
    )
    static: bool = option(False, FLAG, "Most used", "One topology for the whole run.")
    method: str = option("anneal", one_of("anneal", "greedy"), "Search", "Annealing, or the paper's greedy baseline.")
    move: str = option("mixed", one_of("mixed", "swap", "tree", "flow", "shift"), "Search", "Kind of move.")
    init: str = option(
        "auto",
        one_of("auto", "adaptive", "random"),
        "Search",
        "Each slice's start: gpusa's own, the paper's adaptive start with its restart rule, or random.",
    )
    start_links: str | InMemory | None = option(
        None,
        replace(FILE, annotation="Plan | Data"),
        "Search",
        "Table of a,b to start from; or of slice,a,b, as in a run's links.csv.",
    )
    chains: int | None = option(None, whole(1, MAX_CHAINS), "Search", "Chains per slice. Default: by size.")
    steps: int | None = option(None, whole(0), "Search", "Steps per chain and slice. Default: by size.")
    time_limit: float | None = option(None, _SECONDS, "Most used", "Time for the whole search; not reproducible.")
    delta: float | None = option(None, real(1, metavar="D"), "Search", "End a slice once K is this low.")
    cooling: float | None = option(
        None, real(0, 1, open_ends=True, metavar="R"), "Search", "Factor on the temperature at each step."
    )
    initial_temperature: float | None = option(
        None, real(0, open_ends=True), "Search", "As a share of the starting cost. Default: from sampled moves."
    )
    final_temperature: float | None = option(
        None,
        real(0, 1, open_ends=True),
        "Search",
        "As a share of the initial temperature. Default: 0.1 with --cooling.",
    )
    seed: int = option(0, whole(0, 2**63), "Search", "Seed of every random choice.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cooling and self.final_temperature and self.steps is not None:
            implied = math.log(self.final_temperature) / math.log(self.cooling)
            if abs(implied - self.steps) > 1 + 0.001 * implied:
                raise InputError(
                    f"--cooling {self.cooling} reaches --final-temperature {self.final_temperature} in "
                    f"{math.ceil(implied):,} steps, not --steps {self.steps}. Give two of the three."
                )
        if self.congestion_price and self.static:
            raise InputError(
                "--congestion-price is for plans that change. With --static, give --processing-ms instead."
            )
        if self.method == "greedy":
            for name in ("chains", "cooling", "initial_temperature", "final_temperature", "move"):
                if getattr(self, name) not in (None, 1, "mixed", "swap"):
                    raise InputError(f"{flag_name(name)} has no meaning with --method greedy. Leave one of them out.")

    def limits_changes(self, problem: ProblemOptions) -> bool:
        return problem.max_changes is not None or self.change_cost > 0

    @property
    def fixed_steps(self) -> int | None:
        """The steps per chain and slice, if the options settle them."""
        if self.steps is not None or self.cooling is None:
            return self.steps
        return math.ceil(math.log(self.final_temperature or DEFAULT_FINAL_TEMPERATURE) / math.log(self.cooling) - 1e-9)

    @property
    def log_temperature_drop(self) -> float | None:
        """The logarithm of the final temperature over the initial one, if the options settle it."""
        if self.cooling is not None:
            return math.log(self.cooling) * (self.fixed_steps or 0)
        return None if self.final_temperature is None else math.log(self.final_temperature)


@dataclass(frozen=True, kw_only=True)
class ComputeOptions(Options):
    """Where the work is done. For given chains and steps, none of it changes the plan."""

    backend: str = option("auto", one_of("auto", *BACKENDS), "Compute", "What scores the topologies.")
    threads: int | None = option(None, whole(1, 1024), "Compute", "CPU threads. Default: all usable cores.")
    device: int | None = option(None, whole(0, 1024), "Compute", "Which GPU, for cuda and jax. Default: 0.")


@dataclass(frozen=True)
class Settings:
    """All the options, parsed and checked once. Each part of the program is handed the group that it needs."""

    source: SourceOptions = field(default_factory=SourceOptions)
    problem: ProblemOptions = field(default_factory=ProblemOptions)
    search: SearchOptions = field(default_factory=SearchOptions)
    compute: ComputeOptions = field(default_factory=ComputeOptions)
    given: frozenset[str] = frozenset()  # the names of those that were not left to their defaults

    def __post_init__(self) -> None:
        for name in ("after", "outages") if self.search.static else ():
            if getattr(self.problem, name):
                raise InputError(
                    f"--static keeps one topology, so it cannot follow {flag_name(name)}. Give --max-changes 0."
                )

    @staticmethod
    def parse(options: Mapping[str, Any], *allowed: type[Options]) -> "Settings":
        refuse_unknown(options, *(allowed or (SourceOptions, ProblemOptions, SearchOptions, ComputeOptions)))
        given = frozenset(name for name, value in options.items() if value is not None)
        return Settings(
            SourceOptions.take(options),
            ProblemOptions.take(options),
            SearchOptions.take(options),
            ComputeOptions.take(options),
            given,
        )

    def values(self) -> dict[str, Any]:
        return self.source.values() | self.problem.values() | self.search.values() | self.compute.values()

    def changed(self, **options: Any) -> "Settings":
        return replace(Settings.parse(self.values() | options), given=self.given)
