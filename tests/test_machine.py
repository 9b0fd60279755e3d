"""What gpusa makes of the machine: its limits, and the cache of compiled code."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpusa
from gpusa.compiled.cache import sources_digest
from gpusa.limits import cores_in_groups, memory_in_groups

VERSION_1 = {
    "proc/self/cgroup": "4:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job\n",
    "sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes": "9223372036854771712",
    "sys/fs/cgroup/memory/slurm/memory.limit_in_bytes": "1000",
    "sys/fs/cgroup/memory/slurm/memory.usage_in_bytes": "300",
    "sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "300000",
    "sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/user/job\n",
    "sys/fs/cgroup/user/job/memory.max": "max",
    "sys/fs/cgroup/user/memory.max": "1000",
    "sys/fs/cgroup/user/memory.current": "400",
    "sys/fs/cgroup/user/memory.stat": "inactive_file 100\n",
    "sys/fs/cgroup/user/job/cpu.max": "350000 100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_the_limits_of_a_control_group_or_of_one_above_it_count(files, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (memory_in_groups(tmp_path), cores_in_groups(tmp_path)) == (700, 3)


@pytest.mark.parametrize(
    ("name", "matters"), [("search/problem.py", True), ("arrays.py", True), ("cli/flags.py", False)]
)
def test_compiled_code_is_made_anew_when_anything_that_it_uses_changes(name, matters, tmp_path):
    package = shutil.copytree(
        Path(gpusa.__file__).parent, tmp_path / "gpusa", ignore=shutil.ignore_patterns("__pycache__")
    )
    before = sources_digest(package)
    (package / name).write_text((package / name).read_text("utf-8") + "\nCHANGED = 1\n", "utf-8")
    assert (sources_digest(package) != before) == matters


def test_cached_code_runs_without_setting_up_the_compiler():
    code = (
        "import sys, numpy; from gpusa.graphs.paths import Paths; "
        "print(Paths(3, numpy.array([[0, 1], [1, 2]]), numpy.array([1.0, 2.0])).mean(None), "
        "'numba.np.linalg' in sys.modules)"
    )
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True) for _ in range(2)]
    assert runs[1].stdout.split() == ["2.0", "False"]
