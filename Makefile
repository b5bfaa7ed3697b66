PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PEERS := .venv/peers
RELEASE := 0703637
BENCHMARKS ?= local_analysis regional_analysis global_model regional_model core_limits ingest nicole_day nested_cycle full_cycle cluster

.PHONY: demo test lint validate bench docs lock install

demo: $(READY)  ## cycle a synthetic typhoon
	$(BIN)/tcda demo

install: $(READY)  ## build .venv, with the tcda command in .venv/bin

test: $(READY)  ## the tests that every change must pass
	$(BIN)/pytest -n 2 --dist loadgroup -q

lint: $(READY)  ## style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(READY)  ## the long scientific and fault checks
	$(BIN)/pytest -m slow -q

bench: $(READY) $(PEERS)/.ready $(PEERS)/released  ## tcda beside its peers and its first release; takes up to an hour, and needs the real files in TCDA_DATA
	for name in $(BENCHMARKS); do \
		OPENBLAS_NUM_THREADS=1 NEDAS_PATH=$(PEERS)/nedas TCDA_PEER_PYTHON=$(PEERS)/bin/python \
			TCDA_RELEASED=$(PEERS)/released $(BIN)/python benchmarks/$$name.py || exit 1; echo; \
	done

$(PEERS)/released: | $(PEERS)/.ready
	git archive --prefix=released/ --output=$@.tar $(RELEASE)
	tar -xf $@.tar -C $(PEERS) && rm $@.tar

$(PEERS)/.ready: | $(READY)
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet dinosaur==1.5.1
	$(PEERS)/bin/pip install --quiet --no-deps --target $(PEERS)/nedas NEDAS==1.3.2
	touch $@

docs: $(READY)  ## write docs/settings.md from the schema
	$(BIN)/python -c "from tcda_core.config.template import settings_manual; print(settings_manual(), end='')" > docs/settings.md

lock: $(READY)  ## pin what pyproject.toml needs; pins that still fit are kept
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-header --no-annotate -q -o requirements.lock

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('tcda needs Python 3.11 or later: make PYTHON=python3.12')"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check $$(grep '^uv==' requirements.lock)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e . \
		|| $(BIN)/pip install --quiet -r requirements.lock -e .
	touch $@
