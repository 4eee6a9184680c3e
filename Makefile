PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml meson.build $(shell find src -type f -not -name '*.pyc')

.PHONY: demo test sweep lint docs bench bench-full sanitize packaging arm windows clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each target installs the package with just the extra that it needs.
$(VENV)/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[$*]"
	touch $@

# If some peer cannot be installed on this platform, the races do without it.
$(VENV)/with-bench: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[bench]" || { \
	  $(BIN)/python -m pip install --quiet . && \
	  $(BIN)/python scripts/requirements.py bench | while read -r peer; do \
	    $(BIN)/python -m pip install --quiet "$$peer" || echo "skipped: $$peer does not install"; \
	  done; }
	touch $@

demo: $(VENV)/with-plot
	@mkdir -p output
	@echo "Four ways to replace the normal law by 31 points, side by side."
	@echo "Each bias or distance is from the true law, so nearer 0 is better."
	@echo
	@$(BIN)/repsim study norm -n 31 --plot output/study.png
	@echo
	@echo "Wrote output/study.png: the points and the densities of these four columns"
	@$(BIN)/python examples/representative_points.py output

test: $(VENV)/with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

sweep: $(VENV)/with-test
	$(BIN)/python -m pytest -n auto -m sweep

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(shell find src examples tests -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/mypy

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build --strict --quiet

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.ratios $(ONLY)

bench-full: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.ratios --all --save
	$(BIN)/python -m benchmarks.publish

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
	  .venv-sanitize/bin/python -m pytest -n auto --capture=sys -m "not sweep and not unsanitized"

packaging:
	scripts/check_packaging.sh

arm:
	scripts/check_arm.sh

windows:
	scripts/check_windows.sh

clean:
	rm -rf .venv .venv-* build dist output site
