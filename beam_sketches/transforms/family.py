"""The classes that only hold transforms, such as ``DistinctCount`` its ``.PerKey``."""

import inspect
from collections.abc import Iterator
from functools import update_wrapper
from types import FunctionType
from typing import TYPE_CHECKING

import apache_beam as beam


class Family:
    """Calling one is a mistake, so it says which of its transforms to call instead."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for transform in _transforms_of(cls):
            _adopt_constructor(transform)

    # Type checkers do not see this, and so they refuse any argument.
    if not TYPE_CHECKING:

        def __init__(self, *args: object, **kwargs: object) -> None:
            arguments = "..." if args or kwargs else ""
            transforms = _transforms_of(type(self))
            choices = " or ".join(f"{each.__qualname__}({arguments})" for each in transforms)
            raise TypeError(f"{type(self).__qualname__} is not itself a transform; write {choices}")


def _transforms_of(family: type) -> Iterator[type]:
    for member in vars(family).values():
        if isinstance(member, type) and issubclass(member, Family):
            yield from _transforms_of(member)
        elif isinstance(member, type) and issubclass(member, beam.PTransform):
            yield member


def _adopt_constructor(transform: type) -> None:
    """Give a transform its own copy of the ``__init__`` that it shares with its sibling.

    Python's errors about arguments then name the class that the user called, and that class's
    docstring lists the arguments.
    """
    shared = inspect.getattr_static(transform, "__init__")
    if "__init__" in vars(transform) or shared is beam.PTransform.__init__:
        return
    own = FunctionType(
        shared.__code__, shared.__globals__, None, shared.__defaults__, shared.__closure__
    )
    own.__kwdefaults__ = shared.__kwdefaults__
    update_wrapper(own, shared)
    own.__qualname__ = f"{transform.__qualname__}.__init__"
    transform.__init__ = own  # type: ignore[misc]
    parts = (inspect.cleandoc(text) for text in (transform.__doc__, shared.__doc__) if text)
    transform.__doc__ = "\n\n".join(parts)
