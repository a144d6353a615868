PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export OPENBLAS_NUM_THREADS = 1

.PHONY: bench demo docs faults power-cuts start test pytest lint lock

demo: $(VENV)/installed
	$(BIN)/quietzone demo --out quietzone-demo

start: $(VENV)/installed
	$(BIN)/quietzone start

test: lint pytest

# Most tests wait on simulated instruments, so more workers than cores is quicker.
# Bytecode is cached first, or each worker and each child process would compile the same source.
pytest: $(VENV)/installed
	$(BIN)/python -m compileall -q controller correction firmware_host hw_mocks
	$(BIN)/python -c "import fpdf, matplotlib.figure, scipy.interpolate, scipy.optimize"
	-$(BIN)/pytest --collect-only >/dev/null
	$(BIN)/pytest -n 4 --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks

SEEDS ?= 200
FIRST ?= 0
MOTION ?= step
JOBS ?= 6
faults: $(VENV)/installed
	$(BIN)/python -m tests.support.faults --seeds $(SEEDS) --first $(FIRST) --jobs $(JOBS) --motion $(MOTION) \
		$(if $(TURNING_SPEED),--turning-speed $(TURNING_SPEED))

power-cuts: $(VENV)/installed
	$(BIN)/python -m tests.support.faults.power_cuts --jobs $(JOBS)

docs: $(VENV)/installed
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

lock:
	$(BIN)/uv pip compile pyproject.toml --extra dev --python-version 3.11 --no-header --no-annotate -q -o requirements-dev.txt

$(VENV)/installed: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt -e .
	touch $@
