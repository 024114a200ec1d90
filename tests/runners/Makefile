# What `make test-runners` runs, from the top of the checkout. PYTHON has the newest Beam.
# Flink's job server must be of the same release as the Python SDK, which is the oldest that we take.
OLDEST_BEAM := 2.70.0
FLINK := 1.19
PRISM_VERSION := 2.78.0

PYTHON ?= .venv/bin/python
OLDEST := .tools/beam-$(OLDEST_BEAM)
export PRISM := .tools/prism-$(PRISM_VERSION)/prism
export FLINK_JOB_SERVER := .tools/flink-$(FLINK)-$(OLDEST_BEAM)/job-server.jar
export PYTHONPATH := $(CURDIR)

HERE := tests/runners
PYTEST := -m pytest -q -p no:cacheprovider --disable-warnings
ON_LOOPBACK := $(HERE)/on_loopback.sh

.PHONY: all tools flink-tools shipping flink prism oldest processes manual

all: shipping flink prism oldest processes manual

tools: $(PRISM) flink-tools

flink-tools: $(FLINK_JOB_SERVER) $(OLDEST)/.installed

# It needs the package index, and puts its own jobs on loopback.
shipping:
	$(PYTHON) $(PYTEST) $(HERE)/test_shipping.py

flink: flink-tools
	$(ON_LOOPBACK) $(OLDEST)/bin/python $(PYTEST) $(HERE)/test_engines.py $(HERE)/test_flink.py -k flink

prism: $(PRISM)
	$(ON_LOOPBACK) $(PYTHON) $(PYTEST) -p tests.runners.on_prism tests/transforms tests/pipelines
	$(ON_LOOPBACK) $(PYTHON) $(PYTEST) $(HERE)/test_engines.py -k prism

# The runs on Flink show streams and faults on this Beam.
oldest: $(OLDEST)/.installed
	$(ON_LOOPBACK) $(OLDEST)/bin/python $(PYTEST) tests/transforms tests/hashing/test_arrays.py \
		--ignore-glob='tests/transforms/test_streaming*' --ignore=tests/transforms/test_faults.py

processes:
	$(ON_LOOPBACK) $(PYTHON) $(PYTEST) $(HERE)/test_engines.py $(HERE)/test_processes.py -k processes

manual: $(PRISM)
	$(ON_LOOPBACK) $(PYTHON) $(PYTEST) $(HERE)/test_manual.py

$(PRISM):
	GOBIN=$(abspath $(@D)) go install github.com/apache/beam/sdks/v2/go/cmd/prism@v$(PRISM_VERSION)

$(FLINK_JOB_SERVER): $(wildcard $(HERE)/flink/*)
	$(HERE)/flink/build.sh $(FLINK) $(OLDEST_BEAM) $(@D)

# The package itself comes from the checkout, with the kernels that `make setup` compiled.
$(OLDEST)/.installed: $(HERE)/oldest.txt
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --no-compile apache-beam==$(OLDEST_BEAM) --requirement $<
	touch $@
