PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
# The pins constrain each install, so `make paper` fetches only what running needs.
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.txt --editable

.PHONY: paper test test-wide test-slurm test-install lint format bench pins

paper: .venv/.run
	@$(BIN)/fracmg run paper --cores $(CORES)

test: .venv/.develop
	$(BIN)/pytest -n auto --maxprocesses 4 -q

test-wide: .venv/.develop
	$(BIN)/pytest -n auto --maxprocesses 4 -q -m wide

# Needs root, and Debian's slurm-wlm, munge and iproute2. Slurm wants a second loopback address.
test-slurm: .venv/.develop
	unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && \
		$(BIN)/pytest -q -m slurm'

test-install: .venv/.develop
	$(BIN)/pytest -q -m install

lint: .venv/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: .venv/.develop
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow
	$(BIN)/python -m fracmg.study.reading.schema

bench: .venv/.develop
	$(BIN)/python benchmarks/run.py $(ONLY)

# Needs uv.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file requirements.txt pyproject.toml

.venv/.run: pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

.venv/.develop: .venv/.run
	$(INSTALL) '.[dev,slurm,bench]'
	@touch $@
