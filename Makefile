.DEFAULT_GOAL := build
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Meson keeps its objects here, so that a build compiles only what an edit touches.
BUILD := $(VENV)/build
# The folders are listed too, as they change when a file is removed.
SOURCES := pyproject.toml meson.build meson.options $(shell find src -name __pycache__ -prune -o -print)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: build demo test sweep lint docs bench bench-full sanitize packaging arm windows clean
# The build must find the NumPy that the other packages have settled on.
.NOTPARALLEL:

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each target installs only the packages of the extra that it needs.
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python scripts/requirements.py $* >$@.txt
	$(PIP) -r $@.txt
	touch $@

# If some peer cannot be installed on this platform, the races do without it.
$(VENV)/with-bench: pyproject.toml | $(BIN)/python
	$(BIN)/python scripts/requirements.py bench >$@.txt
	$(PIP) -r $@.txt || while read -r peer; do \
	  $(PIP) "$$peer" || echo "skipped: $$peer does not install"; \
	done <$@.txt
	touch $@

# The stamp has the time of the start, so that an edit during a build is seen by the next. Such a
# file may be older than an object made from its former text, so the next build touches it.
# A loop that was left out of the link shows only at import.
$(VENV)/installed: $(SOURCES) $(VENV)/with-build-system
	@find src -type f -newer $@.started ! -newer $(BUILD)/.ninja_log -exec touch {} + 2>/dev/null || true
	@touch $@.started
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) --no-deps --no-build-isolation --no-compile \
	  -Cbuild-dir=$(BUILD) .
	$(BIN)/python -c "import repsim"
	@touch -r $@.started $@

build: $(VENV)/installed

demo: $(VENV)/with-plot build
	@mkdir -p output
	@echo "Four ways to replace the normal law by 31 points, side by side."
	@echo "Each bias or distance is from the true law, so nearer 0 is better."
	@echo
	@$(BIN)/repsim study norm -n 31 --plot output/study.png
	@echo
	@echo "Wrote output/study.png: the points and the densities of these four columns"
	@$(BIN)/python examples/representative_points.py output

test: $(VENV)/with-test build
	$(BIN)/python -m pytest -n auto --maxprocesses 4

sweep: $(VENV)/with-test build
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m sweep

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(shell find src examples tests -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/mypy

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build --strict --quiet

bench: $(VENV)/with-bench build
	$(BIN)/python -m benchmarks.ratios $(ONLY)

bench-full: $(VENV)/with-bench build
	$(BIN)/python -m benchmarks.ratios --all --save
	$(BIN)/python -m benchmarks.publish

# This target and the next three give TESTS to pytest, as in `make arm TESTS=tests/sampling`.
# Python itself is not instrumented, so the runtime is preloaded and its leak report,
# which is all Python's, is off; tests/embed/test_leaks.py looks for ours.
sanitize:
	$(PYTHON) -m venv .venv-sanitize
	.venv-sanitize/bin/python -m pip install --quiet ".[test]" \
	  -Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false \
	  -Csetup-args=-Dboundscheck=true -Csetup-args=-Dbuildtype=debugoptimized \
	  -Csetup-args=-Dc_args=-fsanitize=float-cast-overflow
	LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so.6)" \
	  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=halt_on_error=1 \
	  .venv-sanitize/bin/python -m pytest -n auto --capture=sys \
	  -m "(toolchain or not sweep) and not unsanitized" $(TESTS)

packaging:
	scripts/check_packaging.sh $(TESTS)

arm:
	scripts/check_arm.sh $(TESTS)

windows:
	scripts/check_windows.sh $(TESTS)

clean:
	rm -rf .venv .venv-* build dist output site
