"""Runs grouped into methods: those that differ only in their seed are one, with means and 95% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

from gpusa.options import flag_name
from gpusa.runs.run import Run
from gpusa.runs.table import Column, Table, figures_in
from gpusa.runs.verdict import comparison_verdict
from gpusa.runs.wording import distinct_baselines, network_rows, terms_rows
from gpusa.settings import FILE_OPTIONS, Settings
from gpusa.sweeps.analysis import estimate, shown
from gpusa.wording import in_words

_MOST_FLAGS = 2  # in a method's title; with more, it goes by its folder
_SETTING = ("Source", "Time", "Visible", "Objective", "Sites")


@dataclass(frozen=True)
class Method:
    title: str
    runs: Sequence[Run]
    baseline: str | None = None  # where it is not the runs' plan, but this baseline of theirs

    @cached_property
    def column(self) -> Column:
        summaries = [
            run.summary if self.baseline is None else run.summary["baselines"][self.baseline] for run in self.runs
        ]
        each_run, means, margins = [figures_in(each) for each in summaries], {}, {}
        for key in each_run[0]:
            values = [figures.get(key) for figures in each_run]
            found = dict.fromkeys(("mean", "margin")) if None in values else estimate([*map(float, values)])  # type: ignore[arg-type]
            means[key], margins[key] = found["mean"], found["margin"]
        return Column(self.title, means, margins)


def _terms(run: Run) -> dict[str, Any]:
    """All that decides a run's plan but the seed. A file counts by its content, wherever it was."""
    options = Settings().values() | run.manifest["options"]
    plain = {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()}
    return plain | dict.fromkeys(("seed", "baselines", *FILE_OPTIONS)) | run.manifest["digests"]


def _belongs(run: Run, group: Sequence[Run]) -> bool:
    """Evaluated plans have no seed, so their label tells. The same seed again is no further sample."""
    first = group[0]
    if any(run.manifest.get(key) != first.manifest.get(key) for key in ("kind", "label")) or _terms(run) != _terms(
        first
    ):
        return False
    if run.manifest["kind"] == "evaluation":
        return "label" in run.manifest
    return all(run.summary["seed"] != other.summary["seed"] for other in group)


def _flag(run: Run, name: str) -> str:
    value = run.manifest["options"][name]
    return flag_name(name) + ("" if value is True or name in FILE_OPTIONS else f" {shown(value)}")


def _title(group: Sequence[Run], own_runs: Sequence[Run], folder: str | None) -> str:
    """Several of gpusa's runs go by the options that tell them from its others."""
    first = group[0]
    if "label" in first.manifest:
        return first.manifest["label"]
    if first.manifest["kind"] == "evaluation" or (folder and len(group) == 1):
        return folder or "given links"
    terms, usual, others = _terms(first), Settings().values(), [_terms(each) for each in own_runs]
    differing = [name for name in terms if any(terms[name] != each.get(name) for each in others)]
    flags = [
        _flag(first, name)
        for name in differing
        if first.manifest["options"].get(name, usual.get(name)) != usual.get(name)
    ]
    return folder if folder and (len(flags) > _MOST_FLAGS or "sources" in differing) else " ".join(["gpusa", *flags])


def _unused(title: str, methods: Sequence[Method]) -> str:
    titles = (title if number == 1 else f"{title} ({number})" for number in count(1))
    return next(each for each in titles if all(each != method.title for method in methods))


@dataclass(frozen=True)
class Comparison:
    methods: list[Method]
    baselines: list[Method]  # of the first method that has any

    @staticmethod
    def of(runs: Sequence[Run], folders: Sequence[str | None]) -> "Comparison":
        """`folders` holds the name of each run's folder, if it has one."""
        groups: list[tuple[list[Run], str | None]] = []
        for run, folder in zip(runs, folders, strict=True):
            if group := next((group for group, _ in groups if _belongs(run, group)), None):
                group.append(run)
            else:
                groups.append(([run], folder))
        own_runs, methods = [run for run in runs if run.manifest["kind"] == "run"], list[Method]()
        for group, folder in groups:
            methods.append(Method(_unused(_title(group, own_runs, folder), methods), group))
        scored = next(filter(None, ([run for run in each.runs if run.summary["baselines"]] for each in methods)), [])
        baselines = [
            Method(title, [run for run in scored if name in run.summary["baselines"]], name)
            for name, title, _ in (distinct_baselines(scored[0].summary) if scored else ())
            if all(title != method.title for method in methods)
        ]
        return Comparison(methods, baselines)

    @property
    def all(self) -> list[Method]:
        return [*self.methods, *self.baselines]

    @cached_property
    def table(self) -> Table:
        return Table.of(self.methods[0].runs[0].manifest, [each.column for each in self.all])

    @property
    def verdict(self) -> str:
        return comparison_verdict(self.methods[0].runs[0].manifest, self.table.columns, len(self.methods))

    @property
    def about_intervals(self) -> str:
        """Empty if every method has one run."""
        if all(len(each.runs) == 1 for each in self.methods):
            return ""
        counts = in_words([f"{len(each.runs)} of {each.title}" for each in self.methods])
        return f"Means over the runs ({counts}), ± their 95% confidence interval."

    @cached_property
    def setting(self) -> dict[str, list[str]]:
        """What each method was run on, by the labels of a run's own page."""
        described = []
        for manifest in (each.runs[0].manifest for each in self.methods):
            rows = [*network_rows(manifest["survey"]), *terms_rows(manifest)]
            described.append({label: "; ".join(text for own, text in rows if own == label) for label, _ in rows})
        labels = dict.fromkeys(label for each in described for label in each if label != "Slice 0")
        return {label: [each.get(label, "") for each in described] for label in labels}

    @property
    def warnings(self) -> list[str]:
        unlike = [label.lower() for label in _SETTING if len(set(self.setting.get(label, ()))) > 1]
        return [f"These runs differ in {', '.join(unlike)}, so their figures may not compare."] if unlike else []

    def rows(self) -> list[dict[str, Any]]:
        """Of methods.csv: every figure of the table, each with half the width of its 95% interval."""
        keys = [row.key for row in self.table.rows]
        return [
            {"method": each.title, "runs": len(each.runs)}
            | {
                name: values.get(key)
                for key in keys
                for name, values in ((key, each.column.figures), (f"{key}_margin", each.column.margins))
            }
            for each in self.all
        ]
