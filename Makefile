PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint ros

demo: .venv/.has-product
	$(BIN)/grimmsim run lane-change

test: .venv/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# All but the tests that are marked slow.
quick: .venv/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npx --yes @biomejs/biome@2.6.9 ci

# rclpy for tests/ros/test_live.py. These builds are not by the makers of ROS and add a start-up hook, so they get an
# environment of their own.
ros: .venv/ros/.has-rclpy

.venv/ros/.has-rclpy: | $(BIN)/python
	$(BIN)/python -m venv .venv/ros
	.venv/ros/bin/python -m pip install --quiet ros-rclpy==9.1.2 ros-rmw-fastrtps-cpp==9.3.3 \
		$(foreach kind,sensor nav diagnostic visualization,ros-$(kind)-msgs==5.5.1)
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp for each extra of pyproject.toml.
.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
