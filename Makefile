PYTHON ?= python3
NEWEST_PYTHON ?= $(PYTHON)
LOWEST_PYTHON ?= python$(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
PLAIN := .venv
COMPILED := .venv-compiled
FUZZING := .venv-fuzz
NEWEST := .venv-newest
LOWEST := .venv-lowest
# One more than two cores, as tests often wait for their daemons.
IN_PARALLEL := --numprocesses 3 --dist loadfile
ON_THE_BOX := --ignore tests/offbox
SOURCE := $(shell find p2d sql -name '*.py' -o -name '*.sql')

.PHONY: demo test test-long test-compiled test-offbox test-systemd test-newest test-lowest
.PHONY: wheel soak fuzz lint bench bench-memory generate clean

demo: $(PLAIN)/installed
	$(PLAIN)/bin/p2d demo

test: $(PLAIN)/installed
	$(PLAIN)/bin/pytest $(IN_PARALLEL) $(ON_THE_BOX) -m "not long"

test-long: $(PLAIN)/installed
	$(PLAIN)/bin/pytest $(IN_PARALLEL) -m long

# The setting keeps the checkout off the path, where its source would shadow the compiled package.
test-compiled: $(COMPILED)/installed
	$(COMPILED)/bin/p2d --version | grep compiled
	PYTHONSAFEPATH=1 $(COMPILED)/bin/pytest $(IN_PARALLEL) $(ON_THE_BOX)

# These need nats-server, litestream and promtool, and each is skipped without its program.
test-offbox: $(PLAIN)/installed
	$(PLAIN)/bin/pytest --numprocesses 2 --dist loadfile tests/offbox

# It needs root on Debian for amd64, with qemu-system-x86, mmdebstrap and e2fsprogs.
SYSTEMD_IMAGE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/p2d-systemd
test-systemd: $(PLAIN)/installed
	tests/booted/make-image $(SYSTEMD_IMAGE) $(PLAIN)/bin/python
	P2D_SYSTEMD_IMAGE=$(SYSTEMD_IMAGE) $(PLAIN)/bin/pytest --exitfirst --verbose tests/booted

# For example: make test-newest NEWEST_PYTHON=python3.15.
test-newest: $(NEWEST)/installed
	$(NEWEST)/bin/python --version
	$(NEWEST)/bin/pytest $(IN_PARALLEL) -m "not long"

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(IN_PARALLEL) -m "not long"

# For example: make soak CUTS=1000 KILLS=20 SEED=7. Without a seed it draws one, and prints it.
CUTS ?= 10000
KILLS ?= 200
soak: $(PLAIN)/installed
	PYTHONPATH=tests $(PLAIN)/bin/python -m simulator soak \
		--cuts $(CUTS) --kills $(KILLS) $(if $(SEED),--seed $(SEED))

# For example: make fuzz FUZZ_SECONDS=600 FUZZ_TARGETS=twime. The seconds are for each target.
FUZZ_SECONDS ?= 60
FUZZ_TARGETS ?= native fix fix_repaired twime
fuzz: $(FUZZING)/installed
	for target in $(FUZZ_TARGETS); do \
		PYTHONPATH=tests $(FUZZING)/bin/python -m fuzz $$target --seconds $(FUZZ_SECONDS) || exit; \
	done

lint: $(PLAIN)/installed
	$(PLAIN)/bin/ruff check .
	$(PLAIN)/bin/ruff format --check .
	$(PLAIN)/bin/mypy p2d bench
	$(PLAIN)/bin/lint-imports

bench: $(COMPILED)/installed
	$(COMPILED)/bin/python bench/run.py

bench-memory: $(COMPILED)/installed
	$(COMPILED)/bin/python bench/memory.py

wheel: $(PLAIN)/installed
	P2D_BUILD=compiled $(PLAIN)/bin/pip wheel --disable-pip-version-check --no-deps --wheel-dir dist .

generate: $(PLAIN)/installed
	$(PLAIN)/bin/python -m p2d.scheme.reference_pages docs/reference

clean:
	rm -rf $(PLAIN) $(COMPILED) $(FUZZING) $(NEWEST) $(LOWEST) build/fuzz dist p2d.egg-info

$(PLAIN)/installed: pyproject.toml setup.py
	$(PYTHON) -m venv $(PLAIN)
	$(PLAIN)/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

$(NEWEST)/installed: pyproject.toml setup.py
	$(NEWEST_PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

# Each library that pyproject.toml names is at its lower bound, and those that they need are at
# their newest, as they would be for a user. pip cannot resolve that way.
$(LOWEST)/installed: pyproject.toml setup.py
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/python -m uv pip install --resolution lowest-direct --editable '.[dev]'
	touch $@

$(COMPILED)/installed: pyproject.toml setup.py $(SOURCE)
	$(PYTHON) -m venv $(COMPILED)
	P2D_BUILD=compiled $(COMPILED)/bin/pip install --quiet --disable-pip-version-check '.[dev]'
	touch $@

$(FUZZING)/installed: pyproject.toml setup.py
	$(PYTHON) -m venv $(FUZZING)
	$(FUZZING)/bin/pip install --quiet --disable-pip-version-check --editable '.[fuzz]'
	touch $@
