"""A combine, per key or global, that is right under every windowing and trigger."""

import copy
from collections.abc import Iterator
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam import typehints
from apache_beam.typehints.decorators import IOTypeHints, get_type_hints

from beam_sketches.sketches.framework.arguments import checked_integer
from beam_sketches.transforms.arguments import checked_flag
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.routes.choose import combine_per_key
from beam_sketches.transforms.routes.fanout import Fanout

CombineT = TypeVar("CombineT", bound="Combine")
GloballyT = TypeVar("GloballyT", bound="CombineGlobally")


class Transform(beam.PTransform[Any, Any]):
    """A PTransform whose annotations are only for type checkers.

    Beam would otherwise enforce the annotations of ``expand``, and choose coders by them.
    """

    def default_type_hints(self) -> IOTypeHints:
        return get_type_hints(type(self))

    def default_label(self) -> str:
        return type(self).__qualname__

    def _output_fields(self) -> dict[str, object] | None:
        """Return the fields of the output, if it is named tuples whose type hint does not say."""
        return None


def declared_fields(rows: beam.PCollection[object]) -> dict[str, object] | None:
    """Return the names and type hints of the fields, if one of our transforms gave these rows."""
    step = rows.producer
    while step is not None:
        if isinstance(step.transform, Transform):
            return step.transform._output_fields()
        step = step.parent
    return None


class Combine(Transform):
    """The base of every ``.PerKey`` and ``.Globally``."""

    def __init__(
        self, fn: beam.CombineFn, *, fanout: int | None = None, precombine: bool = True
    ) -> None:
        super().__init__()
        self._fn = fn
        self._fanout: Fanout = _checked_fanout(fanout)
        self._precombine = checked_flag("precombine", precombine)

    def default_label(self) -> str:
        # The arguments tell two uses apart. No line number enters, so a running job can be updated.
        arguments = self._fn.default_label().removeprefix(type(self._fn).__name__)
        fanout = "" if self._fanout == 1 else f"[fanout={self._shown_fanout()}]"
        return f"{type(self).__qualname__}{arguments}{fanout}"

    def display_data(self) -> dict[str, object]:
        return {**self._fn.display_data(), "fanout": self._shown_fanout()}

    def _shown_fanout(self) -> int | str:
        return "by key" if callable(self._fanout) else self._fanout

    def _with_fanout(self: CombineT, fanout: int | None) -> CombineT:
        changed = copy.copy(self)
        changed._fanout = _checked_fanout(None if fanout == 0 else fanout)  # Beam takes 0 for none.
        return changed

    def _combine(self, pairs: Pairs[KeyT]) -> Pairs[KeyT]:
        """Return ``(key, result)`` for each key and window."""
        return self._combine_with(self._fn, pairs, "Combine")

    def _combine_with(self, fn: beam.CombineFn, pairs: Pairs[KeyT], label: str) -> Pairs[KeyT]:
        return combine_per_key(
            pairs, fn, label=label, fanout=self._fanout, precombine=self._precombine
        )

    def _empty_result(self) -> object:
        return self._fn.apply([])


class CombinePerKey(Combine):
    """Gives a result for each key and window."""

    def with_hot_key_fanout(self: CombineT, fanout: Fanout | None) -> CombineT:
        """Return the same transform with another ``fanout``.

        Args:
            fanout: spread each key's work over this many workers. A function is given each key,
                and returns that number.
        """
        if not callable(fanout):
            return self._with_fanout(fanout)
        changed = copy.copy(self)
        changed._fanout = fanout
        return changed

    def expand(self, pairs: Pairs[KeyT]) -> Pairs[KeyT]:
        return self._combine(pairs)


class CombineGlobally(Combine):
    """Gives a result for each window.

    Empty input has a result only in a batch's global window. In other windows it has none, where
    Beam's own CombineGlobally would refuse the pipeline.
    """

    _has_default = True
    _is_view = False

    def with_fanout(self: GloballyT, fanout: int | None) -> GloballyT:
        """Return the same transform with another ``fanout``.

        Args:
            fanout: spread the work over this many workers.
        """
        return self._with_fanout(fanout)

    def with_defaults(self: GloballyT, has_defaults: bool = True) -> GloballyT:
        """Return the same transform, with or without a result for empty input.

        Args:
            has_defaults: whether empty input gives a result.
        """
        changed = copy.copy(self)
        changed._has_default = checked_flag("has_defaults", has_defaults)
        return changed

    def without_defaults(self: GloballyT) -> GloballyT:
        """Return the same transform, but with no result for empty input."""
        return self.with_defaults(False)

    def as_singleton_view(self: GloballyT) -> GloballyT:
        """Return the same transform, but giving a side input with the result of each window.

        An empty window has the result of empty input, unless ``without_defaults()`` is used too.
        """
        changed = copy.copy(self)
        changed._is_view = True
        return changed

    def expand(
        self, values: beam.PCollection[object]
    ) -> beam.PCollection[object] | beam.pvalue.AsSingleton:
        result_type = self._fn.get_type_hints().simple_output_type(self.label)
        keyed = values | "Key" >> beam.Map(_with_no_key).with_output_types(
            typehints.KV[None, values.element_type or Any]
        )
        results = self._combine(keyed) | "Unkey" >> beam.Map(_value).with_output_types(result_type)
        if self._is_view and self._has_default:
            return beam.pvalue.AsSingleton(results, default_value=self._empty_result())
        if self._is_view:
            return beam.pvalue.AsSingleton(results)
        if not (self._has_default and values.is_bounded and values.windowing.is_default()):
            return results
        return (
            values.pipeline
            | "Once" >> beam.Impulse()
            | "OrEmpty"
            >> beam.FlatMap(
                _results_or, beam.pvalue.AsList(results), [self._empty_result()]
            ).with_output_types(result_type)
        )


def _checked_fanout(fanout: int | None) -> int:
    return 1 if fanout is None else checked_integer("fanout", fanout, 1)


# Beam enforces the annotations of the functions below, so they must take any element.


def _with_no_key(value: Any) -> Any:
    return None, value


def _value(pair: Any) -> Any:
    return pair[1]


def _results_or(_: Any, results: Any, default: Any) -> Iterator[Any]:
    yield from results or default
