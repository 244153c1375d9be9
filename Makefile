# Every target sets up what it needs in .venv. It takes Python 3.11 or later, with its
# headers and venv module, and a C compiler.

PYTHON ?= python3
VENV := .venv
CHECKED := .venv-checked
# Most modules are never imported, so each is compiled on first use and then kept.
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
PIP := $(VENV)/bin/python $(INSTALL)
EDITABLE := $(PIP) --no-build-isolation -Cbuild-dir=build/editable --editable
# The kernels are rebuilt on import, by tools that live in the environment.
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
# One process a core, so BLAS must not add threads of its own.
WORKERS ?= auto
PYTEST := -m pytest -p no:benchmark --numprocesses=$(WORKERS) --dist=worksteal
test test-checked: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-checked lint paper-quick benchmark check-packages clean

demo: $(VENV)/has-clvar
	$(VENV)/bin/clvar demo

test: $(VENV)/has-test
	$(VENV)/bin/python $(PYTEST) $(TESTS)

# The tests again, on kernels that check every index. This build has an environment of
# its own, which borrows every other package from the main one.
SITE := -c "import sysconfig; print(sysconfig.get_path('platlib'))"
test-checked: $(VENV)/has-test
	$(VENV)/bin/python -m venv --clear --without-pip $(CHECKED)
	$(VENV)/bin/python $(SITE) > "$$($(CHECKED)/bin/python $(SITE))/borrowed.pth"
	$(CHECKED)/bin/python $(INSTALL) --no-build-isolation --no-deps --ignore-installed \
		-Csetup-args=-Dboundscheck=true -Cbuild-dir=build/checked .
	$(CHECKED)/bin/python $(PYTEST) $(TESTS)

# cython-lint passes a file that it cannot parse, with only a remark, so any output
# fails. It runs on copies, since it would take meson's template for Cython.
lint: $(VENV)/has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint
	find src tests benchmarks -name '*.pyx' -o -name '*.pxd' \
		| tar -cf - -T - | tar -xf - -C build/lint
	cd build/lint && ! { cython-lint * 2>&1 || echo failed; } | grep .
	$(VENV)/bin/mypy

paper-quick: $(VENV)/has-test
	$(VENV)/bin/python -m benchmarks.paper --quick --redo

# Saves the run in .benchmarks, and compares it with the last one or with number AGAINST.
BENCHMARKS ?= benchmarks
benchmark: $(VENV)/has-test $(VENV)/has-peers
	$(VENV)/bin/python -m pytest $(BENCHMARKS) \
		$(if $(SAVE),--benchmark-save=$(SAVE),--benchmark-autosave) \
		--benchmark-compare$(if $(AGAINST),=$(AGAINST)) \
		--benchmark-group-by=fullname --benchmark-columns=min,median,rounds

check-packages: $(VENV)/has-release
	$(VENV)/bin/python .ci/check_packages.py

clean:
	rm -rf $(VENV) $(CHECKED) .venv-adelie build dist

$(VENV)/has-tools: pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or \
		sys.exit('clvar needs Python 3.11 or later: make PYTHON=python3.11')"
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -c "import tomllib; \
		project = tomllib.load(open('pyproject.toml', 'rb')); \
		print(*project['build-system']['requires'], sep='\n')" > $(VENV)/to-build.txt
	$(PIP) "pip>=25.1" ninja --requirement $(VENV)/to-build.txt
	touch $@

$(VENV)/has-clvar: $(VENV)/has-tools
	$(EDITABLE) ".[plot,excel,parquet]"
	touch $@

$(VENV)/has-test: $(VENV)/has-tools
	$(EDITABLE) ".[all]" --group test
	touch $@ $(VENV)/has-clvar

# mypy reads the types of the installed dependencies.
$(VENV)/has-lint: | $(VENV)/has-test

# has-NAME installs the dependency group NAME of pyproject.toml.
$(VENV)/has-%: $(VENV)/has-tools
	$(PIP) --group $*
	touch $@
