PYTHON ?= python3
SOURCE ?= iridium

.PHONY: run test lint bench

run: .venv/installed
	.venv/bin/gpusa run $(SOURCE) $(ARGS)

test: .venv/installed-dev
	.venv/bin/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

bench: .venv/installed-dev
	.venv/bin/python -m benchmarks $(ARGS)

.venv/bin/pip:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'gpusa needs Python 3.11 or later: set PYTHON')"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
