"""A combine, per key or global, that is right under every windowing and trigger."""

import copy
from collections.abc import Iterator
from typing import Any, ClassVar

import apache_beam as beam
from apache_beam import typehints

from beam_sketches.sketches.framework.arguments import checked_integer
from beam_sketches.transforms.arguments import checked_flag
from beam_sketches.transforms.routes.choose import combine_per_key


class Combine(beam.PTransform):
    """The base of every ``.PerKey`` and ``.Globally``. Its arguments are those of ``_FN``."""

    _FN: ClassVar[type[beam.CombineFn]]

    def __init__(
        self, *args: Any, fanout: int | None = None, precombine: bool = True, **kwargs: Any
    ) -> None:
        super().__init__()
        self._fanout = 1 if fanout is None else checked_integer("fanout", fanout, 1)
        self._precombine = checked_flag("precombine", precombine)
        self._fn = self._FN(*args, **kwargs)

    def default_label(self) -> str:
        # The arguments tell two uses apart. No line number enters, so a running job can be updated.
        arguments = self._fn.default_label().removeprefix(self._FN.__name__)
        fanout = f"[fanout={self._fanout}]" if self._fanout > 1 else ""
        return f"{type(self).__qualname__}{arguments}{fanout}"

    def display_data(self) -> dict[str, Any]:
        return {**self._fn.display_data(), "fanout": self._fanout}

    def _combine(self, pairs: Any) -> Any:
        """Return ``(key, result)`` for each key and window."""
        return self._combine_with(self._fn, pairs, "Combine")

    def _combine_with(self, fn: Any, pairs: Any, label: str) -> Any:
        return combine_per_key(
            pairs, fn, label=label, fanout=self._fanout, precombine=self._precombine
        )

    def _empty_result(self) -> Any:
        return self._fn.apply([])


class CombinePerKey(Combine):
    def expand(self, pairs: Any) -> Any:
        return self._combine(pairs)


class CombineGlobally(Combine):
    """Unlike Beam's own, it gives a result for empty input only where one is well defined."""

    _has_default = True

    def without_defaults(self) -> "CombineGlobally":
        """Return the same transform, but with no result for empty input."""
        twin = copy.copy(self)
        twin._has_default = False
        return twin

    def expand(self, values: Any) -> Any:
        result_type = self._fn.get_type_hints().simple_output_type(self.label)
        keyed = values | "Key" >> beam.Map(_with_no_key).with_output_types(
            typehints.KV[None, values.element_type or Any]
        )
        results = self._combine(keyed) | "Unkey" >> beam.Map(_value).with_output_types(result_type)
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


def _with_no_key(value: Any) -> Any:
    return None, value


def _value(pair: Any) -> Any:
    return pair[1]


def _results_or(_: Any, results: Any, default: Any) -> Iterator[Any]:
    yield from results or default
