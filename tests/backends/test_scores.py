"""Every backend's totals against SciPy."""

import os
import platform
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from gpusa.backends.available import open_backend
from gpusa.backends.workers import Workers
from gpusa.graphs.topology import no_edits
from gpusa.search.batch import REJECTED
from gpusa.search.problem import DISCONNECTED, NO_PATH, Limits
from gpusa.search.scoring import try_edits
from tests.helpers import ANY_MIX, edited, hot_chain, problem_of, random_problem, random_start, scipy_total, some_edits


def check(backend, workers, n, kind, degree=4, edits=8):
    problem = random_problem(n, kind, degree=degree, links=int(n * (1.3 if degree <= 4 else 2.3)))
    links = random_start(problem)
    edits = some_edits(problem, links, edits)
    expected = [scipy_total(problem, edited(links, edit)) for edit in edits]
    scorer = backend.open(problem)
    chains = hot_chain(problem, scorer, links)
    changes = try_edits(scorer, chains, ANY_MIX, edits)[0]
    assert np.where(changes == REJECTED, DISCONNECTED, changes + chains.state["total"]).tolist() == expected
    assert expected[0] < DISCONNECTED
    assert degree > 4 or expected[-1] == DISCONNECTED


@pytest.mark.parametrize("kind", ["delay", "hops", "traffic"])
@pytest.mark.parametrize("n", [2, 3, 15, 16, 17, 33, 64, 65, 68, 69, 128, 129, 200, 201, 256, 257, 530])
@pytest.mark.parametrize("threads", [1, 2])
def test_cpu(n, kind, threads):
    with closing(Workers(threads)) as workers:
        check(open_backend("cpu", workers), workers, n, kind, degree=4 + 3 * (n % 3 == 0))


@pytest.mark.parametrize("kind", ["delay", "hops", "traffic"])
@pytest.mark.parametrize("n", [2, 37])
@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_floyd_warshall(name, n, kind, workers):
    check(open_backend(name, workers), workers, n, kind)


@pytest.mark.parametrize("kind", ["delay", "traffic"])
@pytest.mark.parametrize("n", [2, *(edge + side for edge in (6, 16, 66, 96, 128, 200) for side in (0, 1))])
def test_cuda_floyd_warshall(gpu, n, kind, workers):
    check(open_backend("cuda", workers), workers, n, kind, degree=4 + 2 * (n == 33), edits=4)


@pytest.mark.parametrize("n", [2, 31, 32, 33, 63, 64, 65, 128, 129, 256, 257])
def test_cuda_hops(gpu, n, workers):
    check(open_backend("cuda", workers), workers, n, "hops", degree=4 + 2 * (n == 33), edits=4)


@pytest.mark.parametrize("name", ["numpy", "cpu", "jax"])
def test_the_longest_possible_path_does_not_overflow(name, workers):
    n = 120
    path = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    problem = problem_of(path, np.full(n - 1, 280.0), Limits(np.full(n, 2), n), coarseness=256)
    total = hot_chain(problem, open_backend(name, workers).open(problem), path).state["total"][0]
    assert total == scipy_total(problem, path) > 2**40 and int(problem.cost[0]) * (n - 1) < NO_PATH


def test_jax_leaves_the_callers_configuration_and_lowers_for_cuda(workers):
    import jax

    from gpusa.backends.batched.jax_backend import score, tables_of

    check(open_backend("jax", workers), workers, 9, "delay")
    assert not jax.config.jax_enable_x64
    arguments = tables_of(random_problem(9)), np.zeros((4, 9, 4), np.int32), np.zeros(2, np.int32), no_edits(2)
    with jax.enable_x64(True):
        assert jax.export.export(jax.jit(score), platforms=["cuda"])(*arguments).out_avals[-1].dtype == np.int64


@pytest.mark.thorough
@pytest.mark.skipif(platform.machine() != "x86_64", reason="this processor is the other kind already")
def test_the_cpu_backend_is_right_without_wide_vectors():
    """Compiled for the plainest x86-64, whose 128-bit vectors are what ARM has too."""
    script = (
        "from tests.helpers import *; from gpusa.backends.available import *\n"
        "from gpusa.backends.workers import Workers\n"
        "workers = Workers(1)\n"
        "for n, kind in ((66, 'delay'), (66, 'hops'), (140, 'traffic')):\n"
        "    cpu, plain = (solve(random_problem(n, kind), open_backend(name, workers), 1, 150)"
        " for name in ('cpu', 'numpy'))\n"
        "    assert same_results(cpu, plain)\n"
    )
    plain = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | plain, check=True)


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_jax_is_asked_for_nothing_that_it_has_deprecated(workers, monkeypatch):
    from gpusa.backends.batched.jax_backend import _executable

    monkeypatch.delitem(vars(sys.modules["jax.sharding"]), "SingleDeviceSharding", raising=False)  # since JAX 0.12
    _executable.cache_clear()
    check(open_backend("jax", workers), workers, 9, "delay")
