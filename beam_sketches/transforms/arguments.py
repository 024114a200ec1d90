"""Checks of the arguments that our CombineFns share."""

from typing import Any

from beam_sketches.sketches.framework.sketch import Sketch


def checked_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return value


def check_empty(sketch: Any) -> None:
    if not isinstance(sketch, Sketch):
        hint = f"{sketch.__name__}()" if isinstance(sketch, type) else "UltraLogLog()"
        raise TypeError(f"the sketch must be an instance, such as {hint}, not {sketch!r}")
    if sketch != sketch.empty():
        raise ValueError(
            f"this {type(sketch).__name__} is not empty, and every key and worker would count its "
            "items again; pass a new one, and bring stored sketches in with Merge"
        )


def given_sketch(sketch: Sketch, answers: bool, question: str, **sizing: Any) -> Sketch:
    """Check a ``sketch=`` argument: it ``answers`` the question, and nothing else sizes it."""
    check_empty(sketch)
    if not answers:
        raise TypeError(f"{type(sketch).__name__} cannot answer {question}")
    for name, value in sizing.items():
        if value is not None:
            raise ValueError(f"give either sketch= or {name}=, not both: pass {name} to the sketch")
    return sketch
