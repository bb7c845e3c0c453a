# `make demo` and `make test` each set up .venv first.
PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py $(shell find interfaces -type f)
SOURCES := $(shell find grasp_* sim_bridge -name "*.py")

# .venv has its own ROS, which a sourced one must not shadow.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH
unexport RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: setup demo test lint docs system

# The kernels are compiled here, and again whenever their source has changed.
setup: system .venv/.compiled

.venv/.compiled: .venv/.installed $(SOURCES)
	$(BIN)/graspline warmup
	touch $@

system:
	@PYTHON=$(PYTHON) sh scripts/system_packages.sh

.venv/.installed: $(BUILD_INPUTS) | system
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/graspline demo $(ARGS)

lint: system .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: system .venv/.installed
	$(BIN)/mkdocs build

test: lint docs setup
	$(BIN)/pytest $(ARGS)
