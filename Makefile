# Every target sets up what it needs in .venv. `make demo FILE=matrix.mtx` takes a matrix.
# By default, the Python of .venv if that is 3.11 or later, or else python3.
PYTHON ?= $(shell .venv/bin/python -c 'import tomllib' 2>/dev/null && echo .venv/bin/python || echo python3)
WERROR ?= OFF
# The instruction sets to build, except for the demo: runnable or all.
SETS ?= runnable
# For the C++ tests: address,undefined or thread.
SANITIZE ?=
# For `make hard`.
CASES ?= 10000

BIN := $(CURDIR)/.venv/bin
OUTER_PATH := $(PATH)
export PATH := $(BIN):$(PATH)
# Ninja cannot use the job server of an older make.
unexport MAKEFLAGS
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check
SOURCES := pyproject.toml CMakeLists.txt \
	$(shell find bindings cmake cpp python third_party -type f -not -name '*.pyc')
CXX_FILES := $(shell find bindings cpp examples tests/cpp -name '*.[ch]pp')

# Runs a command, and shows its output only if it fails.
quietly = $(1) > $@.log 2>&1 || { cat $@.log; exit 1; }

# Installs the list of requirements that pyproject.toml has under the keys $(1).
define install_listed
	@"$(BIN)/python" -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')" > $@.txt
	@$(call quietly,$(INSTALL) -r $@.txt)
	@touch $@
endef

.PHONY: demo examples test hard consume headers lint format bench clean prerequisites

# The demo builds only the best instruction set, unless the others are there already.
demo: $(if $(wildcard .venv/quasishift),.venv/quasishift,.venv/quasishift-best)
	@"$(BIN)/python" examples/demo.py $(if $(FILE),"$(FILE)")

examples: .venv/quasishift .venv/extra-plot
	for name in fredholm heat wave_packet beam smoothing baselines gaussian_process rotating_star \
		radial_velocities; do \
		"$(BIN)/python" examples/$$name.py || exit; done

test: .venv/quasishift .venv/extra-test
	"$(BIN)/cmake" -S . -B build/cpp -G Ninja -DQUASISHIFT_TESTS=ON -DQUASISHIFT_WERROR=$(WERROR) \
		-DQUASISHIFT_SANITIZE=$(SANITIZE) -DPython_EXECUTABLE="$(BIN)/python"
	"$(BIN)/cmake" --build build/cpp
	"$(BIN)/ctest" --test-dir build/cpp --output-on-failure --parallel 2
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -q -n auto --dist worksteal

hard: .venv/quasishift .venv/extra-test
	cd tests/python && OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m hard $(CASES) $(MATCH)

# Builds the C++ example as an outside project would, against the headers in the installed package.
consume: .venv/quasishift
	"$(BIN)/cmake" -S examples/cpp -B build/example -G Ninja -DCMAKE_CXX_FLAGS=-DQUASISHIFT_FIXED_ORDERS=0 \
		-Dquasishift_DIR="$$("$(BIN)/python" -c 'import quasishift; print(quasishift.get_cmake_dir())')"
	"$(BIN)/cmake" --build build/example
	build/example/example

# Compiles each header alone. `make headers CXX=clang++` takes the other compiler.
headers: .venv/tools
	eigen=$$("$(BIN)/python" -c "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"); \
	cd cpp/include && find quasishift -name '*.hpp' | xargs -P 2 -I HEADER $(CXX) -std=c++17 -fsyntax-only \
		-Wall -Wextra -Werror -I. -isystem "$$eigen/include/eigen3" -include HEADER -x c++ /dev/null

# mypy's choice among SciPy's overloads can vary from run to run, so its hashes are fixed.
lint: .venv/quasishift .venv/extra-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PYTHONHASHSEED=0 "$(BIN)/mypy"
	PYTHONPATH=python "$(BIN)/lint-imports" --no-cache
	"$(BIN)/python" .ci/layers.py
	"$(BIN)/clang-format" --dry-run --Werror $(CXX_FILES)
	"$(BIN)/python" .ci/tidy.py

format: .venv/extra-lint
	"$(BIN)/ruff" format .
	"$(BIN)/clang-format" -i $(CXX_FILES)

# These two variables would hold the peers' BLAS to an older kernel.
bench: .venv/quasishift .venv/extra-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE python benchmarks/run.py $(if $(MATCH),"$(MATCH)")

clean:
	rm -rf .venv build

# Stops in one line if the build cannot succeed. The path leaves out .venv, which may be stale.
FOUND = $(shell PATH="$(OUTER_PATH)" $(PYTHON) cmake/prerequisites.py 2>/dev/null)
prerequisites:
	$(eval FOUND := $$(FOUND))
	$(if $(filter ok,$(firstword $(FOUND))),,$(error $(or $(FOUND),cannot run $(PYTHON): \
		install Python 3.11 or later and name it, as in: make demo PYTHON=python3.12)))

# A .venv of another Python is made anew, and so is what was built with it.
.venv/pyvenv.cfg: prerequisites
	@python="$(wordlist 2,99,$(FOUND))"; \
	[ ! -e $@ ] || [ .venv/bin/python -ef "$$python" ] || rm -rf .venv build/python; \
	[ -e $@ ] && [ -e .venv/bin/pip ] || "$$python" -m venv .venv

.venv/tools: pyproject.toml .venv/pyvenv.cfg
	$(call install_listed,['build-system']['requires'])

.venv/extra-%: pyproject.toml .venv/pyvenv.cfg
	$(call install_listed,['project']['optional-dependencies']['$*'])

# Without isolation the build folder stays valid, so only what changed is compiled again.
.venv/quasishift .venv/quasishift-best: .venv/tools $(SOURCES)
	@echo "Building quasishift; the first time takes a few minutes."
	@$(call quietly,$(INSTALL) --no-build-isolation --config-settings=build-dir=build/python \
		--config-settings=cmake.define.QUASISHIFT_SETS=$(if $(findstring best,$@),best,$(SETS)) \
		--config-settings=cmake.define.QUASISHIFT_WERROR=$(WERROR) .)
	@touch $@
