"""The stored records and their fields. What is read from a folder is checked against these."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

from msgspec import Meta

Count = Annotated[int, Meta(ge=1)]
Offset = Annotated[list[int], Meta(min_length=2, max_length=2)]
Span = Annotated[list[float], Meta(min_length=2, max_length=2)]


class ShellRecord(TypedDict):
    satellites: int
    altitude_km: float
    inclination_deg: float
    period_minutes: float
    planes: int | None
    slots: Offset | None  # the fewest and the most in a plane


class Others(TypedDict):
    satellites: int
    altitude_km: Span


class Neighbours(TypedDict):
    least: int
    mean: float
    most: int


class Survey(TypedDict):
    """What gpusa understood of a network."""

    sources: list[str]
    formats: list[str]
    satellites: Count
    shells: list[ShellRecord]
    others: Others | None
    epochs: list[str] | None
    start: Annotated[str, Meta(pattern=r"^\d{4}-(0\d|1[0-2])-[0-3]\dT[0-2]\d:[0-5]\d:[0-5]\d(\.\d+)?Z$")]
    slices: Count
    slice_seconds: Annotated[float, Meta(gt=0)]
    graze_km: float | None
    max_range_km: float | None
    margin_km: NotRequired[float]
    whole_slice: bool
    visible_pairs: int
    visible_neighbours: Neighbours
    isolated: list[str]
    warnings: list[str]


class LimitsRecord(TypedDict):
    max_links: int
    in_service: int
    most_terminals: int


class HeavySite(TypedDict):
    name: str
    share: float


class SitesRecord(TypedDict):
    count: int
    weighted_by: str | None
    heaviest: list[HeavySite]
    gateways: NotRequired[int]  # they follow the sites among the places


class Places(TypedDict):
    """The ground sites, in their file's order."""

    ids: list[str]
    names: list[str]
    degrees: list[Span]  # latitude and longitude


class BusyLink(TypedDict):
    slice: int
    a: int
    b: int
    share: float  # of all demand, in its busier direction


class Failure(TypedDict):
    """The loss of one satellite or one link, in one slice."""

    satellite: NotRequired[int]
    link: NotRequired[Offset]  # its two satellites
    name: str
    slice: int
    connected: float  # the share of the pairs, or of the demand, that still has a route
    delay_ms: float | None  # of those pairs
    intact_delay_ms: float | None  # of the same pairs, without the failure


class Join(TypedDict):
    """How a run goes on from an earlier one."""

    run: str
    origin: str  # when the first of the runs began
    came: list[str]  # satellites
    went: list[str]
    overlap: int  # slices that the earlier run planned too


class Steadiness(TypedDict):
    """Over a sample of pairs of satellites, on their routes of least delay."""

    pairs: int
    route_changes_median: float  # the share of slices in which a pair's route changes
    route_changes_p95: float
    delay_jump_median_ms: float  # from one slice to the next
    delay_jump_p95_ms: float


class StressRow(TypedDict):
    """Means over the draws, with their standard deviations."""

    topology: str
    how: str
    lost: int
    draws: int
    connected_share: float  # of the pairs of surviving satellites, or of the run's demand
    connected_share_std: float
    connected_share_min: float
    mean_delay_ms: float | None  # over the connected pairs
    mean_delay_ms_std: float | None


class Stress(TypedDict):
    """stress.json"""

    satellites: int
    slices: list[int]
    seed: int
    by_demand: NotRequired[bool]  # whether pairs count by the run's traffic
    rows: list[StressRow]
    warnings: list[str]


class Verdict(TypedDict):
    valid: bool
    invalid_slices: int
    violations: list[str]


class StoredInputs(TypedDict):
    """What a run and a sweep both record."""

    versions: dict[str, str]
    sources: list[str]
    digests: dict[str, str]
    options: dict[str, Any]  # checked by `Settings`
    survey: Survey


class Manifest(StoredInputs):
    """run.json"""

    kind: Literal["run", "evaluation"]
    created: str
    limits: LimitsRecord
    backend: str | None
    chains: Count | None
    baselines: dict[Literal["grid", "motif", "static"], list[Offset]]
    names: list[str]
    label: NotRequired[str]  # what an evaluated plan is called in tables
    goal: NotRequired[str]  # the objective's title
    rules: NotRequired[list[str]]  # the titles of the link rules in force
    turns: NotRequired[bool]  # whether terminals take time to turn
    sites: NotRequired[SitesRecord]
    places: NotRequired[Places]
    verdict: NotRequired[Verdict]
    catalogue_numbers: NotRequired[list[str | None]]
    after: NotRequired[Join]


class SweepManifest(StoredInputs):
    """sweep.json"""

    kind: Literal["sweep"]
    axes: dict[str, Annotated[list[Any], Meta(min_length=1)]]


class SliceFigures(TypedDict):
    """Those that every slice has. Options and baselines add more, each a number or None."""

    slice: int
    tau: float | None
    tau_min: float | None
    ratio: float | None
    mean_hops: float | None
    mean_delay_ms: float | None
    worst_delay_ms: float | None
    links: int
    links_changed: int
    links_lost: int
    edge_connectivity: int
    steps: int
    seconds: float
    rounds: NotRequired[int]  # those that several slices share are counted in the first


class TrafficMeans(TypedDict, total=False):
    """Means over the slices, with ground sites or --link-gbps. Baselines have them too."""

    ground_delay_ms: float | None
    ground_stretch: float | None
    ground_hops: float | None
    unserved_demand: float | None
    stretch_hops: float | None
    median_delay_ms: float | None
    p95_delay_ms: float | None
    p99_delay_ms: float | None
    median_stretch: float | None
    p95_stretch: float | None
    p99_stretch: float | None
    throughput_gbps: float | None
    throughput_bound_gbps: float | None
    shortest_path_gbps: float | None


class FlownMeans(TypedDict, total=False):
    """Means over time on the links that are ready, where set-up or turning takes time. Baselines have them too."""

    flown_delay_ms: float | None  # of the pairs that are connected
    flown_connected: float | None


class StandardErrors(TypedDict, total=False):
    """Of the means that come from a sample of sources. Where there are none, the figures are exact."""

    mean_ratio_se: float | None
    mean_delay_ms_se: float | None
    mean_hops_se: float | None
    route_hops_se: float | None


class BaselineSummary(StandardErrors, TrafficMeans, FlownMeans):
    offsets: list[Offset]
    mean_ratio: float | None
    mean_delay_ms: float | None
    worst_delay_ms: NotRequired[float | None]
    mean_hops: float | None
    links: int  # in the first slice
    mean_links: NotRequired[float]
    mean_links_changed: NotRequired[float]
    links_over_budget: int
    mean_hidden_links: float | None
    steadiness: NotRequired[Steadiness]


class Means(StandardErrors, TrafficMeans, FlownMeans):
    """A run's figures over all its slices; also the result of a sweep's cell."""

    mean_ratio: float | None
    mean_delay_ms: float | None
    mean_hops: float | None
    mean_links: float
    worst_delay_ms: float | None
    mean_links_changed: float
    mean_links_lost: float
    edge_connectivity: int
    steps: int
    rounds: NotRequired[int]  # batches of edits that a backend scored; earlier releases' cells have none
    search_seconds: float
    route_hops: NotRequired[float | None]  # on the routes of least delay; `mean_hops` is the fewest possible
    mean_links_differing: NotRequired[float | None]  # from the earlier run's, where that planned the same time
    bound_ratio: NotRequired[float | None]
    gap_percent: NotRequired[float]
    reached_share: NotRequired[float | None]
    setup_connected: NotRequired[float | None]
    setup_delay_ms: NotRequired[float | None]
    link_failure_connected: NotRequired[float | None]
    link_failure_delay_ms: NotRequired[float | None]
    satellite_failure_connected: NotRequired[float | None]
    satellite_failure_delay_ms: NotRequired[float | None]


class Summary(Means):
    """summary.json, and what `--json` prints."""

    satellites: int
    slices: int
    objective: str
    backend: str | None
    chains: int | None
    seed: int | None
    baselines: dict[str, BaselineSummary]
    warnings: list[str]
    sites: NotRequired[SitesRecord]
    after: NotRequired[Join]
    label: NotRequired[str]
    worst_satellite_failure: NotRequired[Failure]
    worst_link_failure: NotRequired[Failure]
    steadiness: NotRequired[Steadiness]
    resident: NotRequired[bool]  # for cuda: whether the plan and its distances stayed on the device
    busiest_links: NotRequired[list[BusyLink]]
    valid: NotRequired[bool]
    invalid_slices: NotRequired[int]
    violations: NotRequired[list[str]]
