"""Runs the benchmarks, prints their tables, and with --write puts them into docs/."""

import argparse
import os
import platform
import re
from pathlib import Path

os.environ["RAYON_NUM_THREADS"] = "1"  # the peers get one thread too

from benchmarks import (
    ablation,
    cities,
    estimate,
    gpu,
    hypatia,
    large,
    looser,
    operations,
    quality,
    scaling,
    scorecard,
    speed,
    terminals,
)
from gpusa.limits import usable_cores
from gpusa.paper.write_up import markdown_table
from gpusa.wording import counted

DOCS = Path(__file__).resolve().parents[1] / "docs"
BENCHMARKS = {
    "scorecard": scorecard.measure,
    "looser": looser.measure,
    "speed": speed.measure,
    "defaults": quality.defaults,
    "time": quality.against_time,
    "threads": scaling.threads,
    "chains": scaling.chains,
    "sweep": scaling.sweep,
    "estimate": estimate.measure,
    "gpu": gpu.on_device,
    "constraints": operations.constraints,
    "traffic": operations.traffic,
    "ablation": ablation.measure,
    "order-degree": quality.order_degree,
    "one-slice": large.one_slice,
    "long-search": large.long_search,
    "starlink": large.starlink,
    "memory": large.memory,
    "joined": operations.joined,
    "mending": operations.mending,
    "stress": operations.stress,
    "steadiness": operations.steadiness,
    "real-shell": large.real_shell,
    "catalogue": large.real_catalogue,
    "gen2": large.gen2,
    "others": large.others,
    "satnetwork": cities.satnetwork,
    "throughput": cities.throughput,
    "rates": cities.rates,
    "trade-off": cities.trade_off,
    "hypatia": hypatia.measure,
    "terminals": terminals.prices,
    "flown": terminals.flown,
    "margins": terminals.margins,
    "sector-steps": terminals.step_cost,
    "prove": quality.proofs,
    "cold": large.cold_start,
}


def _hardware() -> str:
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

    features = get_host_cpu_features()
    vectors = next((name for key, name in (("avx512bw", "AVX-512"), ("avx2", "AVX2")) if features.get(key)), "128-bit")
    return f"{counted(usable_cores(), 'core')} of {platform.machine()} {get_host_cpu_name()} ({vectors})"


def _write(name: str, text: str) -> None:
    """Each table stands in one page, between two comments that name it."""
    for page in DOCS.glob("*.md"):
        before = page.read_text("utf-8")
        after = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", lambda m: f"{m[1]}{text}\n{m[2]}", before, flags=re.S)
        if after != before:
            page.write_text(after, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(BENCHMARKS)}")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    for name in arguments.names or BENCHMARKS:
        table = BENCHMARKS[name]()
        text = f"{markdown_table(table.header, table.rows)}\n\n`python -m benchmarks {name}` on {_hardware()}."
        print(f"\n{text}", flush=True)
        if arguments.write:
            _write(name, text)


if __name__ == "__main__":
    main()
