PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml meson.build $(shell find src -type f -not -name '*.pyc')

.PHONY: demo test sweep lint bench clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each target installs the package with just the extra that it needs.
$(VENV)/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[$*]"
	touch $@

demo: $(VENV)/with-plot
	$(BIN)/python examples/representative_points.py output
	$(BIN)/repsim study norm -n 31 --plot output/study.png

test: $(VENV)/with-test
	$(BIN)/python -m pytest

sweep: $(VENV)/with-test
	$(BIN)/python -m pytest -m sweep

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(shell find src examples tests -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/mypy

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.ratios $(ONLY)

clean:
	rm -rf .venv .venv-* build dist output site
