# Every target makes the environment it needs. Pass overrides as: make run ARGS="tree=lhs"
IS_SUPPORTED = import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c '$(IS_SUPPORTED)' 2>/dev/null && echo $$python && break; done)
BIN = .venv/bin
READY = .venv/ready
STUDIES ?= $(basename $(notdir $(wildcard experiments/*.yaml)))
# These run a second time, on the public case brazil-4, where that is present.
HEADLINES = solution_quality sampling risk interval
JOBS ?= 2
SWEEP = $(BIN)/headrace -m hydra/launcher=joblib hydra.launcher.n_jobs=$(JOBS)
# DATA=FOLDER is another way to set HEADRACE_DATA.
ifeq ($(origin DATA),command line)
export HEADRACE_DATA := $(DATA)
endif
# Succeeds if the data sets after it are on this machine, and otherwise says how to get them.
HAVE = $(BIN)/headrace-data >/dev/null --where
VALIDATION_DATA = brazil-4 newave-2018-01 newave-2023-10 $(if $(filter size=fetched,$(ARGS)),,newave-2021-01)
# The commit that the benchmark compares with, whose solver scans every cut.
AGAINST = 1ea849e
# One year of the built-in case, to an interval of 2%. ARGS can override it, and another case drops it.
FIRST_RUN = case.stages=12 assess=quick $(if $(ARGS),,$(WITH_COMPILING)) $(if $(filter inflow=% preset=%,$(ARGS)),,$(TRUE_MEAN))
# A newcomer's first run also compiles the solver, and should still end in about two minutes.
WITH_COMPILING = assess.minutes=1.1
# The default inflow model is a paper's, which overstates the mean unless it is told to keep it.
TRUE_MEAN = inflow.keep_mean=true
QUICK = tests/model tests/sampling tests/formats/tables tests/sddp/test_optima.py \
	tests/app/config tests/app/commands/test_run.py tests/test_stored_formats.py

.PHONY: run test test-hosts quick lint docs reports benchmark lowest pins install

run: $(READY)
	$(BIN)/headrace ranks=$(JOBS) $(if $(filter case=%,$(ARGS)),,$(FIRST_RUN)) $(ARGS)

test: $(READY)
	$(BIN)/pytest -n $(JOBS) --dist worksteal $(ARGS)

# Jobs across hosts in network namespaces, and under SLURM. It needs root; see docs/guides/clusters.md.
test-hosts: $(READY)
	$(BIN)/pytest -rs tests/hosts $(ARGS)

# The engine against exact optima, the config, and what earlier releases stored.
quick: $(READY)
	$(BIN)/pytest -n $(JOBS) --dist worksteal $(QUICK) $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. Any warning fails, and so any dead link or anchor.
docs: $(READY)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning -c docs/sphinx -d site/.doctrees . site
	@echo "Open site/index.html"

reports: $(READY)
	for study in $(STUDIES); do \
		if [ $$study = validation ] && ! $(HAVE) $(VALIDATION_DATA); then echo "Skipped: $$study"; continue; fi; \
		$(SWEEP) experiment=$$study $(ARGS) && $(BIN)/headrace-report $$study || exit; \
	done
	for study in $(filter $(HEADLINES),$(STUDIES)); do \
		if ! $(HAVE) brazil-4; then echo "Skipped: the studies on brazil-4"; break; fi; \
		$(SWEEP) experiment=$$study size=brazil-4 tracking.experiment=$$study-brazil-4 $(ARGS) \
			&& $(BIN)/headrace-report $$study-brazil-4 || exit; \
	done
	$(BIN)/headrace-report --overview

# It goes on without the deck or MSPLib, where these are missing.
benchmark: $(READY)
	$(BIN)/python -m headrace.experiments.benchmark data:brazil-4 --against $(AGAINST) \
		$$($(HAVE) newave-2018-01 && echo --deck data:newave-2018-01) \
		$$($(HAVE) msplib && echo --msp data:msplib/17.zip) $(ARGS)

install: $(READY)

$(READY): requirements.txt pyproject.toml
	@test -n "$(PYTHON)" || { echo "Headrace needs Python 3.11, 3.12 or 3.13"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --no-compile -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	-$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib research experiments
	touch $@

# Runs the tests on the lowest versions that pyproject.toml allows. Needs uv.
LOWEST ?= .venv-lowest
lowest:
	uv venv --quiet --allow-existing --python 3.11 $(LOWEST)
	uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".[mpich,launchers,optuna]"
	uv pip install --quiet --python $(LOWEST) jsonschema markdown-it-py pip pytest pytest-xdist "setuptools>=77"
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/pytest -n $(JOBS) --dist worksteal $(ARGS)

# Pins the newest versions that work on Python 3.11 to 3.13. Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet -o requirements.txt
