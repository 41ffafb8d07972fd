PYTHON ?= python3
# .venv runs the source as it is; .venv-compiled holds an installed wheel.
DEV := .venv/bin
FAST := .venv-compiled/bin
SOURCE := $(shell find compat opencross sequencer risk matcher marketdata gateway simulation cluster -type f -not -path '*/__pycache__/*')
# Each process of each cluster would otherwise compile its modules again as it starts.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-compiled lint records bench soak clean

demo: $(FAST)/.built
	$(FAST)/opencross demo

test: $(DEV)/.installed
	$(DEV)/pytest -q -n 2 --dist loadgroup

test-compiled: $(FAST)/.built $(FAST)/.dev
	$(FAST)/python -P -m pytest -q -n 2 -m 'not containers' $(ARGS)

lint: $(DEV)/.installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/python tools/write_records.py --check opencross/_records/flat.py
	$(DEV)/mypy
	$(DEV)/mypy tools
	$(DEV)/lint-imports

records: $(DEV)/.installed
	$(DEV)/python tools/write_records.py opencross/_records/flat.py

bench: $(FAST)/.built $(FAST)/.bench
	$(FAST)/python benchmarks/main.py $(ARGS)

soak: $(FAST)/.built $(FAST)/.dev
	$(FAST)/python tests/support/soak.py $(ARGS)

clean:
	rm -rf .venv .venv-compiled build dist *.egg-info

$(DEV)/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(DEV)/pip install -q --no-compile -e '.[dev]'
	touch $@

$(FAST)/.built: pyproject.toml setup.py $(SOURCE)
	test -d .venv-compiled || $(PYTHON) -m venv .venv-compiled
	@echo "Compiling the cores with mypyc. This takes a few minutes."
	rm -rf build
	$(FAST)/pip install -q --no-compile .
	touch $@

# Installing an extra by name finds the package there already, and so does not compile it again.
$(FAST)/.dev $(FAST)/.bench: pyproject.toml | $(FAST)/.built
	$(FAST)/pip install -q 'opencross[$(subst .,,$(@F))]'
	touch $@
