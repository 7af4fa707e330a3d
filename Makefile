PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test faults lint benchmark peers pins

demo: .venv/installed
	$(BIN)/reservoir-ops demo

# A third worker keeps two cores busy while a test waits for the daemon. Left to itself, xdist would run the files
# with fewest tests last, and those are the slowest.
test: .venv/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadscope --no-loadscope-reorder

faults: .venv/installed
	RESERVOIR_OPS_KILLS=50 $(BIN)/pytest tests/faults
	$(BIN)/python -m tests.faults.fuzz 600
	RESERVOIR_OPS_ORDERS=10 RESERVOIR_OPS_EVERY=1 $(BIN)/pytest tests/web/test_any_order.py tests/desk/test_real_days.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# For example: make benchmark NAME=tree_planner
benchmark: .venv/installed
	$(BIN)/python -m benchmarks.$(or $(NAME),daily_run)

# The peers need an older pandas than the one pinned here, so they get an environment of their own.
peers:
	$(PYTHON) -m venv build/peers
	build/peers/bin/pip install --quiet --editable '.[peers]'
	build/peers/bin/python -m benchmarks.peers.rtc_tools
	build/peers/bin/python -m benchmarks.peers.pywr_rule

# After changing dependencies in pyproject.toml: resolve them afresh and pin what comes.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev]'
	build/pins/bin/pip freeze --exclude-editable > constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q reservoir_ops assets sensors
	@touch $@
