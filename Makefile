PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
VIRTUAL_MACHINE := openvswitch-switch iproute2 ethtool iperf3 qemu-system-x86 busybox-static cpio kmod
install = dpkg -s $(1) >/dev/null 2>&1 || { apt-get update -qq && apt-get install -y -qq --no-install-recommends $(1); }
# pip would do this on one core. A package's stray file that does not compile is no fault.
bytecode = $(BIN)/python -m compileall -qq -j 0 -x /tests/ online $(VENV)/lib || true

.PHONY: docs demo test check bench opendaylight test-bounds test-kernel test-packets

demo: $(VENV)/.installed
	$(BIN)/f2arm run scenarios/steady-churn.toml --compare tcp,jfsrd,lean --out out/demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal tests/core \
		$(addprefix --ignore=tests/core/test_,compiler.py instances.py package.py)

opendaylight: $(VENV)/.installed-dev
	$(call install,$(VIRTUAL_MACHINE))
	F2ARM_ODL_DATAPATH=netdev $(BIN)/pytest tests/opendaylight
	$(BIN)/python -m tests.opendaylight.packets

test-kernel: $(VENV)/.installed
	$(call install,$(VIRTUAL_MACHINE))
	$(BIN)/python -m benchmarks.kernel_datapath

test-packets: $(VENV)/.installed
	$(call install,g++ libns3-dev)
	$(BIN)/python -m benchmarks.packets --ns3 $(if $(SEEDS),--seeds $(SEEDS))

check: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed
	$(BIN)/python -m docs.reference

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.failures
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.file_reading

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	$(bytecode)
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	$(bytecode)
	touch $@ $(VENV)/.installed
