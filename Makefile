# All targets share one virtual environment and one build of the kernels.
# EXTRAS=cholmod adds scikit-sparse to it for the tests; that compiles against SuiteSparse.

PYTHON ?= python3
EXTRAS ?=
REPEATS ?= 3
comma := ,
VENV := .venv-make
BIN := $(CURDIR)/$(VENV)/bin
TEST_EXTRAS := test,lint$(if $(EXTRAS),$(comma)$(EXTRAS))
TESTING := $(VENV)/built $(VENV)/has-$(subst $(comma),-,$(TEST_EXTRAS))
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

# Giving the environment a pip of its own takes as long as installing SciPy.
HAS_PIP := $(shell $(PYTHON) -c 'import pip; assert pip.__version__ >= "23"' 2>/dev/null && echo yes)
NEW_VENV = $(PYTHON) -m venv $(if $(HAS_PIP),--without-pip)
pip_of = $(if $(HAS_PIP),$(PYTHON) -m pip --python $(1),$(1)/bin/pip)
# Few of the installed modules are ever imported, so Python compiles them when they are.
install_into = $(call pip_of,$(1)) install --quiet --no-compile $(PIP_OPTIONS)
INSTALL = $(call install_into,$(VENV))
unexport PYTHONDONTWRITEBYTECODE
# pip would install SciPy a second time to build with, unless it is told what a build requires.
BUILD_REQUIREMENTS := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")

copy_tree_to = rm -rf $(1) && mkdir -p $(1) && git ls-files | tar -cT - | tar -xC $(1)

.PHONY: demo test lint bench reference test-bounds test-wheel test-oldest clean

demo: $(VENV)/built
	$(BIN)/conicbundle maxcut instances/random-800.txt --method bundle

test: $(TESTING)
	$(PYTEST)

lint: $(TESTING)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# For example: make bench ROWS=graphs BASELINE=../older-checkout. docs/benchmarks.md has the rest.
bench: $(VENV)/built
	$(BIN)/python -m benchmarks $(foreach row,$(ROWS),'$(row)') --repeats $(REPEATS) \
		$(if $(DATA),--data $(DATA)) $(addprefix --peer ,$(PEERS)) \
		$(if $(BASELINE),--baseline $(BASELINE)) $(if $(COMPARE),--compare $(COMPARE)) $(OPTIONS)

# Writes docs/reference.md from the docstrings.
reference: $(TESTING)
	$(BIN)/python docs/reference.py

# The tests, on a copy of the tree whose kernels check every index.
test-bounds: $(TESTING)
	$(call copy_tree_to,build/bounds)
	cd build/bounds && CONICBUNDLE_BOUNDSCHECK=1 $(BIN)/python setup.py -q build_ext -i
	cd build/bounds && PYTHONPATH=$$PWD $(PYTEST)

# A wheel, built from the source archive, does the main job outside the checkout without extras.
test-wheel: $(TESTING)
	rm -rf dist .venv-wheel
	$(BIN)/python -m build --quiet --no-isolation
	$(NEW_VENV) .venv-wheel
	$(call install_into,.venv-wheel) dist/*.whl
	cd "$$(mktemp -d)" && $(CURDIR)/.venv-wheel/bin/python $(CURDIR)/tests/installed.py

# The tests, with the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	$(call copy_tree_to,build/oldest)
	grep -Eo '"[][A-Za-z-]+>=[0-9.post]+' pyproject.toml | sed -E 's/"//; s/(\[.*\])?>=/==/' \
		| sort -u > build/oldest/lowest.txt
	$(MAKE) -C build/oldest test PIP_OPTIONS="--constraint lowest.txt"

clean:
	rm -rf .venv-* build dist *.egg-info conicbundle/_kernels/*.so

$(VENV)/ready: pyproject.toml
	@echo "Installing NumPy, SciPy and Cython into $(VENV)"
	@$(NEW_VENV) $(VENV)
	@$(BIN)/python -c '$(BUILD_REQUIREMENTS)' > $@.txt
	@$(INSTALL) --requirement $@.txt
	@touch $@

$(VENV)/built: $(VENV)/ready setup.py $(wildcard cython_kernels/*/*)
	@echo "Compiling the kernels, which takes about a minute the first time"
	@$(INSTALL) --no-build-isolation --editable .
	@touch $@

$(VENV)/has-%: $(VENV)/ready | $(VENV)/built
	@echo "Installing the extras $(TEST_EXTRAS)"
	@$(INSTALL) --no-build-isolation --editable '.[$(TEST_EXTRAS)]'
	@touch $@
