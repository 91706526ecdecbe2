PYTHON ?= python3
VENV ?= .venv
JOBS ?= 3
BIN := $(VENV)/bin
WEB := tools/web
PAGES := services/trunkline/wallboard/static
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.lock

.PHONY: run test test-slow bench chaos cluster mutants lint lint-pages chart image-trial wheel generate release lock tools clean

run: $(VENV)/.run  ## Start the switch with simulated traffic and show live figures.
	$(BIN)/trunkline up --config examples/help-line.yaml --simulate 200 $(ARGS)

# The tests start hundreds of processes, and each would compile the source if it may not cache it.
PYTEST := $(BIN)/python -m compileall -q services && $(BIN)/pytest -n $(JOBS) --dist loadgroup

test: $(VENV)/.dev  ## Run the tests, but for the slow ones.
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev $(WEB)/node_modules  ## Run the rest: load, faults, fuzzing, the browser, the bus, SIP and the chart.
	$(BIN)/python -m tools.programs transcriber
	$(PYTEST) -m "slow and not alone" $(ARGS)
	$(BIN)/pytest -m alone

chaos: $(VENV)/.dev  ## Inject real faults under load. ARGS=--help lists the options.
	$(BIN)/python -m tests.chaos $(ARGS)

cluster: $(VENV)/.dev  ## As root: run the chart on a real one-node Kubernetes cluster, with calls.
	PATH="$(abspath $(BIN)):$$PATH" tools/cluster/run.sh $(ARGS)

bench: $(VENV)/.dev  ## Measure whole calls, then the parts beside rtpengine, Kamailio and Erlang/OTP.
	$(BIN)/python -m benchmarks.centre
	$(BIN)/python -m benchmarks.relay
	$(BIN)/python -m benchmarks.sip
	$(BIN)/python -m benchmarks.switch $(ARGS)

mutants: $(VENV)/.dev  ## Plant faults in the source, and show that the tests catch each.
	$(BIN)/python tools/mutants.py $(ARGS)

lint: $(VENV)/.dev  ## Check style, types, layers, protos and generated files.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/buf lint
	$(BIN)/buf breaking --against release/protos.binpb
	$(BIN)/python -m tools.generate --check

lint-pages: $(WEB)/node_modules  ## Check the style and the types of the pages' scripts. It needs Node.js.
	$(WEB)/node_modules/.bin/biome ci --error-on-warnings --config-path $(WEB) $(PAGES)
	$(WEB)/node_modules/.bin/tsc --project $(WEB)

chart: $(VENV)/.dev  ## Lint the chart with Helm 3 and 4, and validate what it renders.
	$(BIN)/python -m tools.chart

image-trial: $(VENV)/.dev  ## As root: build the image with buildah, and run a service from it.
	PATH="$(abspath $(BIN)):$$PATH" tools/image-trial.sh

wheel: $(BIN)/python  ## Build the wheel, and run it with nothing but what it requires.
	rm -rf dist && $(PYTHON) -m venv dist/trial
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	dist/trial/bin/python -m pip install --quiet -c requirements.lock dist/*.whl
	cd dist && trial/bin/trunkline simulate --phones 2000 --duration 5
	rm -rf dist/trial

generate: $(VENV)/.dev  ## Regenerate the gRPC code, state diagrams, dashboards and k8s/.
	$(BIN)/python -m tools.generate

release: $(VENV)/.dev  ## Record the interface and the stored layout, which later versions keep.
	$(BIN)/buf build --exclude-source-info --output release/protos.binpb
	$(BIN)/python -m tools.surface > release/surface.txt
	$(BIN)/python -m tools.stored_layout > release/stored.txt

lock: $(BIN)/python  ## Lock the versions of new dependencies. ARGS=--upgrade moves the others too.
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file requirements.lock pyproject.toml $(ARGS)

tools: $(VENV)/.dev  ## Fetch Valkey, Helm and what the tests need from conda-forge, with micromamba.
	$(BIN)/python -m tools.programs

clean:
	rm -rf $(VENV) dist

$(WEB)/node_modules: $(WEB)/package-lock.json
	@if command -v npm >/dev/null; then npm ci --silent --prefix $(WEB) && touch $@; \
		else echo "npm is not installed, so the pages cannot be checked"; fi

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Trunkline needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing Trunkline into $(VENV)"
	$(INSTALL) --editable .
	$(BIN)/python -m tools.programs valkey-server
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.lock tools/programs.py | $(BIN)/python
	@echo "Installing Trunkline and its development tools into $(VENV)"
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m tools.programs
	@touch $@ $(VENV)/.run
