PYTHON ?= python3
SOURCE ?= iridium

# That of the installed CuPy or else of the driver, so that the tests and `make cuda` install one and the same CuPy.
CUDA ?= $(shell (ls -d .venv/lib/*/site-packages/cupy_cuda*; nvidia-smi) 2>/dev/null | grep -q 'cuda12x\|CUDA Version: 12' && echo 12 || echo 13)
TEST_CUDA = $(shell test "$$(uname)" = Linux && echo ,test-cuda$(CUDA))

.PHONY: run cuda test test-slow test-thorough test-lowest lint bench

run: .venv/installed
	.venv/bin/gpusa run $(SOURCE) $(ARGS)

cuda: .venv/installed
	.venv/bin/pip uninstall --quiet --yes cupy-cuda12x cupy-cuda13x
	.venv/bin/pip install --quiet --editable ".[cuda$(CUDA)]"

test: .venv/installed-dev
	.venv/bin/pytest -n 2 --dist worksteal -m "not slow and not thorough" $(ARGS)

test-slow: .venv/installed-dev
	.venv/bin/pytest -n 2 --dist worksteal -m "slow and not thorough" $(ARGS)

test-thorough: .venv/installed-dev
	.venv/bin/pytest -n 2 --dist worksteal -m thorough $(ARGS)

# gpusa's own requirements and JAX at their lower bounds, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2/p; s/^jax = ."jax>=\(.*\)".$$/jax==\1/p' pyproject.toml > .venv/lowest/versions.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/versions.txt --editable ".[dev]"
	.venv/lowest/bin/pytest -n 2 --dist worksteal -m "not slow and not thorough" $(ARGS)

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

bench: .venv/installed-dev
	.venv/bin/python -m benchmarks $(ARGS)

.venv/bin/pip:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'gpusa needs Python 3.11 or later: set PYTHON')"
	$(PYTHON) -m venv .venv

# An editable install has no bytecode, and where Python may not write any, every command would compile the source anew.
.venv/installed: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable .
	.venv/bin/python -m compileall -q gpusa
	touch $@

.venv/installed-dev: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable ".[dev$(TEST_CUDA)]"
	.venv/bin/python -m compileall -q gpusa
	touch $@ .venv/installed
