# Every target sets up what it needs in .venv. It takes Python 3.11 or later, with its
# headers and venv module, and a C compiler.

PYTHON ?= python3
VENV := .venv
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
test test-checked test-sanitized: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-checked test-sanitized lint paper-quick benchmark
.PHONY: docs check-packages clean

demo: $(VENV)/has-clvar
	@echo "Running $(VENV)/bin/clvar demo" && echo
	@$(VENV)/bin/clvar demo

test: $(VENV)/has-test
	$(VENV)/bin/python $(PYTEST) $(TESTS)

# $(call special-build,NAME,OPTIONS) builds with these options of meson's into .venv-NAME,
# which borrows every other package from the main environment.
SITE := -c "import sysconfig; print(sysconfig.get_path('platlib'))"
define special-build
$(VENV)/bin/python -m venv --clear --without-pip .venv-$(1)
$(VENV)/bin/python $(SITE) > "$$(.venv-$(1)/bin/python $(SITE))/borrowed.pth"
.venv-$(1)/bin/python $(INSTALL) --no-build-isolation --no-deps --ignore-installed \
	$(addprefix -Csetup-args=,$(2)) -Cbuild-dir=build/$(1) .
endef

# The other tests reach no kernel, or reach them only as these do.
KERNEL_TESTS := tests/kernels tests/solvers tests/estimators \
	--ignore=tests/solvers/test_ridge.py -k 'not (real_panels or economic or delaware)'

# On kernels that check every index. They are optimised less, to compile sooner.
test-checked: $(VENV)/has-test
	$(call special-build,checked,-Dboundscheck=true -Doptimization=1)
	.venv-checked/bin/python $(PYTEST) $(or $(TESTS),$(KERNEL_TESTS))

# Under GCC's address and undefined-behaviour sanitizers, whose library must load first.
# Python frees little at exit, so leaks are not sought. A report goes to standard error.
SANITIZE := -Db_sanitize=address,undefined -Db_lundef=false -Doptimization=1 -Ddebug=true
test-sanitized: $(VENV)/has-test
	$(call special-build,sanitized,$(SANITIZE))
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) \
		$$($(CC) -print-file-name=libstdc++.so.6)" PYTHONMALLOC=malloc \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
	.venv-sanitized/bin/python $(PYTEST) --capture=sys $(or $(TESTS),$(KERNEL_TESTS))

# cython-lint passes a file that it cannot parse, with only a remark, so any output
# fails. It runs on copies, since it would take meson's template for Cython.
# import-linter cannot see through the editable install's hook, which -S leaves out.
lint: $(VENV)/has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	PYTHONPATH="src:$$($(VENV)/bin/python $(SITE))" \
		$(VENV)/bin/python -S $(VENV)/bin/lint-imports --no-cache
	rm -rf build/lint && mkdir -p build/lint
	find src tests benchmarks -name '*.pyx' -o -name '*.pxd' \
		| tar -cf - -T - | tar -xf - -C build/lint
	cd build/lint && ! { cython-lint * 2>&1 || echo failed; } | grep .
	$(VENV)/bin/mypy

# Writes the site to build/site. It reads the source, so nothing has to be compiled.
docs: $(VENV)/has-docs
	$(VENV)/bin/mkdocs build --strict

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
	rm -rf $(VENV) .venv-* build dist

$(VENV)/has-tools: pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or \
		sys.exit('clvar needs Python 3.11 or later: make PYTHON=python3.11')"
	@echo "Making the environment $(VENV), with the build tools ..."
	@test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	@$(VENV)/bin/python -c "import tomllib; \
		project = tomllib.load(open('pyproject.toml', 'rb')); \
		print(*project['build-system']['requires'], sep='\n')" > $(VENV)/to-build.txt
	@$(PIP) "pip>=25.1" ninja --requirement $(VENV)/to-build.txt
	@touch $@

$(VENV)/has-clvar: $(VENV)/has-tools
	@echo "Compiling clvar and installing what it needs (a minute or two, once) ..."
	@$(EDITABLE) ".[plot,report,excel,parquet]"
	@touch $@

$(VENV)/has-test: $(VENV)/has-tools
	@echo "Compiling clvar and installing what its tests need (a minute or two, once) ..."
	@$(EDITABLE) ".[all]" --group test
	@touch $@ $(VENV)/has-clvar

# mypy reads the types of the installed dependencies.
$(VENV)/has-lint: | $(VENV)/has-test

# has-NAME installs the dependency group NAME of pyproject.toml.
$(VENV)/has-%: $(VENV)/has-tools
	@echo "Installing the $* tools ..."
	@$(PIP) --group $*
	@touch $@
