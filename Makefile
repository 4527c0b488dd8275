PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
DEBIAN_PACKAGES := libblas3 liblapack3

.PHONY: run train test lint bench accuracy scaling cuda-check opensees clean

run: $(VENV)/.base  ## the wind study; pass settings as ARGS="method=form"
	$(BIN)/python simulate.py $(ARGS)

train: $(VENV)/.base
	$(BIN)/python train.py $(ARGS)

test: $(VENV)/.dev  ## on a GPU: make test ARGS="--device cuda"
	$(BIN)/python -m pytest --numprocesses 2 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

accuracy: $(VENV)/.base
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

scaling: $(VENV)/.base
	$(BIN)/python -m benchmarks.scaling

cuda-check: $(VENV)/.cuda-check  ## build the fused kernels for a GPU, without one
	$(BIN)/python -m benchmarks.cuda_check

opensees: $(VENV)/.base
	$(INSTALL) --editable '.[opensees]'
	@$(BIN)/python -c 'import openseespy.opensees' 2>/dev/null || \
	  { echo 'OpenSeesPy needs these Debian packages: apt-get install $(DEBIAN_PACKAGES)'; exit 1; }

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt  # MORE_EXTRAS=,opensees adds to the same install
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable '.[dev,xgboost,cluster$(MORE_EXTRAS)]'
	touch $(VENV)/.base $@

$(VENV)/.bench: $(VENV)/.base
	$(INSTALL) --editable '.[bench]'
	touch $@

$(VENV)/.cuda-check: $(VENV)/.base
	$(INSTALL) --editable '.[cuda-check]'
	touch $@

clean:
	rm -rf $(VENV) dist
