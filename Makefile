# Each target sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv

# A sourced ROS is used as it is; otherwise ROS comes as wheels, on the platforms that have them.
ROS_IS_SOURCED := $(shell $(PYTHON) -c "import rclpy" 2>/dev/null && test -n "$$ROS_DISTRO" && echo yes)
ifeq ($(ROS_IS_SOURCED),yes)
VENV_FLAGS := --system-site-packages
# ROS's own extension modules are built against the system's NumPy.
KEEP_NUMPY := "numpy<$(shell $(PYTHON) -c "import numpy; print(int(numpy.__version__[0]) + 1)")"
else
ROS_EXTRA := ros
endif

comma := ,
extras = $(if $(strip $(1)),[$(subst $() ,$(comma),$(strip $(1)))])

# An activated environment with ROS wheels would hand its libraries to ours.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test test-slow lint clean

demo: $(VENV)/with-package
	$(VENV)/bin/lgp demo

# ROS's own pytest plugins do not load in a current pytest, and no test needs them.
PYTEST = PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(VENV)/bin/python -m pytest -p xdist -n 2 --dist loadgroup

test: $(VENV)/with-test
	$(PYTEST) -m "not slow" $(PYTEST_FLAGS)

test-slow: $(VENV)/with-test
	$(PYTEST) -m slow $(PYTEST_FLAGS)

lint: $(VENV)/with-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy lgp_ros
	$(VENV)/bin/lint-imports --no-cache

clean:
	rm -rf $(VENV) build demo_output lgp_ros.egg-info

$(VENV)/bin/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 10) and 'lgp_ros needs Python 3.10 or newer: make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(VENV)/bin/python -m pip install --quiet --upgrade pip

# setuptools warns at length of every editable install.
$(VENV)/with-%: setup.py | $(VENV)/bin/pip
	PYTHONWARNINGS="ignore:Editable installation" \
	$(VENV)/bin/python -m pip install --quiet $(KEEP_NUMPY) -e ".$(call extras,$(ROS_EXTRA) $(filter-out package,$*))"
	touch $@
