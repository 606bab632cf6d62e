PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench calibrate fuzz clean

demo: .venv/installed
	$(BIN)/reliamc mlmc systems/firealarm.yaml --eps 1e-4

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict reliamc
	$(BIN)/lint-imports

# Public models are not part of the project. Each of ARALIA, REACTOR and GALILEO that names a folder of them adds its tables.
BENCHMARKS := firealarm peers structures signature study repair annex_b safety plants extrapolation rare masking timevar pdmp nested pipelines
bench: .venv/installed-bench
	$(if $(ARALIA),$(BIN)/python benchmarks/aralia.py $(ARALIA) --timeout 25)
	$(if $(ARALIA),$(BIN)/python benchmarks/uncertain_trees.py $(ARALIA) --longest 0)
	$(if $(REACTOR),$(BIN)/python benchmarks/psa.py $(REACTOR) --timeout 40)
	$(if $(GALILEO),$(BIN)/python benchmarks/dynamic.py $(GALILEO) $(if $(STORM),--storm $(STORM)))
	$(if $(GALILEO),$(BIN)/python benchmarks/dynamic_sampling.py $(GALILEO))
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

calibrate: .venv/installed
	status=0; for name in calibration calibration_of_measures calibration_of_spread life_fits; do \
		$(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

fuzz: .venv/installed-dev
	$(BIN)/python tests/fuzzing.py 300

clean:
	rm -rf .venv

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q reliamc
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
