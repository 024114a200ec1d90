"""A pytest plugin that moves the Beam tests to Prism: ``pytest -p tests.runners.on_prism``."""

import os
from contextlib import ExitStack

import pytest

from tests.runners import servers

_VARIABLE = "BEAM_SKETCHES_TEST_ENGINE"
# Prism panics on a window that ends before 1970, under Beam's own Count too.
_BEFORE_1970 = {
    "test_rows_fall_in_the_windows_that_beam_would_give_them",
    "test_times_of_any_unit_and_dates_meet_in_one_window",
    "test_results_stay_in_their_windows",
    "test_tables_hold_what_rows_would_and_lie_in_their_windows",
}


def pytest_configure(config):
    stack = ExitStack()
    config.add_cleanup(stack.close)
    os.environ[_VARIABLE] = " ".join(stack.enter_context(servers.prism("--log_level=error")))


def pytest_sessionstart():
    from tests.support.pipelines import ENGINE

    if os.environ[_VARIABLE].split() != ENGINE:
        raise pytest.UsageError("the tests chose their engine before Prism was started")


def pytest_collection_modifyitems(config, items):
    left_out = [item for item in items if not _runs_on_prism(item)]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if _runs_on_prism(item)]


def _runs_on_prism(item):
    """Most of the rest start no pipeline, or name an engine of their own."""
    uses_engine = {"ENGINE", "run", "apply", "apply_in_windows"} & vars(item.module).keys()
    flags = getattr(item, "callspec", None) and item.callspec.params.get("flags")
    own_engine = item.path.name == "test_faults.py" or (
        flags and flags[0] != "--runner=PrismRunner"
    )
    return uses_engine and not own_engine and item.originalname not in _BEFORE_1970
