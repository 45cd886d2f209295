PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Over a sourced ROS, its own rclpy is used and the wheels from PyPI must stay out.
ROS := $(if $(AMENT_PREFIX_PATH),,ros,)
# Further arguments for `rsic demo`, as in: make demo ARGS='--xi 0.7'
ARGS ?=

# An editable install builds the kernel in place, so a change to its C installs again.
BUILT_FROM := setup.py rsic_ros/kernel/build.py $(wildcard rsic_ros/kernel/native/*.[ch])

MODELS := half_cheetah half_cheetah_velocity half_cheetah_paper rover rover_lidar arm
MODELS += arm_body panda

.PHONY: demo test tools lint install models $(MODELS)

demo: $(VENV)/.demo
	$(BIN)/rsic demo $(ARGS)

test: tools lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

tools:
	@.ci/tools

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.all

# Retrains and measures every shipped and example model, in build/models.
models: install
	$(BIN)/python -m rsic_ros.bench.models

# Does that for one shipped model, and puts it in the place of the present one.
$(MODELS): install
	$(BIN)/python -m rsic_ros.bench.models $@
	rm -r models/$@
	cp -r build/models/$@ models/$@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$(ROS)sim]'
	touch $@

$(VENV)/.all: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/pip install --quiet torch==2.13.0 --editable '.[$(ROS)train,arm,parquet,ray,bench,test]'
	touch $@ $(VENV)/.demo
