"""Types for what the routes take: keyed collections, and a runner's state."""

from typing import Any, TypeAlias, TypeVar, cast

import apache_beam as beam
from apache_beam.coders import Coder
from apache_beam.transforms import userstate

KeyT = TypeVar("KeyT")
# Keys, each with a value or a result whose type only the CombineFn knows.
Pairs: TypeAlias = beam.PCollection[tuple[KeyT, Any]]


def bag_state(name: str, coder: Coder) -> userstate.BagRuntimeState:
    """Return the marker for an argument that Beam fills with a bag in the runner's state."""
    spec = userstate.BagStateSpec(name, coder)
    return cast(userstate.BagRuntimeState, beam.DoFn.StateParam(spec))


def value_state(name: str, coder: Coder) -> userstate.ReadModifyWriteRuntimeState:
    """Return the marker for an argument that Beam fills with one value in the runner's state."""
    spec = userstate.ReadModifyWriteStateSpec(name, coder)
    return cast(userstate.ReadModifyWriteRuntimeState, beam.DoFn.StateParam(spec))
