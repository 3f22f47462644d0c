PYTHON ?= python$(shell cat .python-version)
BIN := .venv/bin

.PHONY: demo test lint install-check docs bench clean chromium

demo: .venv/installed
	$(BIN)/epiloom demo

test: .venv/installed-dev chromium
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check src tests benchmarks scripts
	$(BIN)/ruff format --check src tests benchmarks scripts
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install-check: .venv/installed-dev
	$(BIN)/python scripts/check_wheels.py
	$(PYTHON) scripts/check_install.py
	$(BIN)/python scripts/check_install.py --lowest measles agents

docs: .venv/installed-docs
	$(BIN)/mkdocs build --quiet
	@echo 'Open site/index.html'

bench: .venv/installed-bench
	@echo 'Ready. Run one with: $(BIN)/python benchmarks/NAME.py'

clean:
	find src -name __pycache__ -prune -exec rm -r {} +

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14))' || \
	  { echo 'Epiloom needs Python 3.14. Install it, or name it: make PYTHON=/path/to/python'; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed

# The report's tests drive the system's browser. Without apt, they are skipped unless there is one already.
chromium:
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null || \
	  ! command -v apt-get >/dev/null || { \
	  root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
	  $$root apt-get update -qq && $$root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
	  --no-install-recommends chromium fonts-dejavu-core; }
