"""The classes that only hold transforms, such as ``DistinctCount`` its ``.PerKey``."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam


class Family:
    """Calling one is a mistake, so it says which of its transforms to call instead."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        arguments = "..." if args or kwargs else ""
        choices = " or ".join(f"{name}({arguments})" for name in _transforms_of(type(self)))
        raise TypeError(f"{type(self).__qualname__} is not itself a transform; write {choices}")


def _transforms_of(family: type) -> Iterator[str]:
    for member in vars(family).values():
        if isinstance(member, type) and issubclass(member, Family):
            yield from _transforms_of(member)
        elif isinstance(member, type) and issubclass(member, beam.PTransform):
            yield member.__qualname__
