PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
export PATH := $(abspath $(BIN))$(if $(filter Windows_NT,$(OS)),;,:)$(PATH)
# pip would write bytecode on one core, and for every library's own tests too.
COMPILE := import compileall, re; [compileall.compile_dir(folder, rx=re.compile(r'\Wtests\W'), quiet=2, workers=0) for folder in ('$(VENV)', 'pipeline')]

.PHONY: install repro docs test checks quick test-long test-exhaustive

install: $(VENV)/installed

$(VENV)/installed: EXTRAS := [test]
$(VENV)/installed $(VENV)/runnable: pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'lyssafit needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -c "import os, venv; os.path.exists('$(BIN)') or venv.create('$(VENV)', with_pip=True, symlinks=os.name != 'nt')"
	"$(BIN)/python" -m pip install --quiet --no-compile --constraint constraints.txt --editable ".$(EXTRAS)"
	"$(BIN)/python" -c "$(COMPILE)"
	"$(BIN)/python" -c "for mark in ('$(VENV)/runnable', '$@'): open(mark, 'w').close()"

repro: $(VENV)/runnable
	"$(BIN)/dvc" repro

docs: install
	"$(BIN)/mkdocs" build

test: install
	$(MAKE) --no-print-directory -j 2 checks quick

checks: install
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache --no-logo

quick: install
	"$(BIN)/pytest" -q -n 2 --dist loadfile --no-loadscope-reorder -m "not long and not exhaustive" $(TESTS)

test-long: install
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m "long and not exhaustive"

test-exhaustive: install
	"$(BIN)/pytest" -q -n 2 --dist worksteal -m exhaustive
