"""Checks of the arguments that our CombineFns share."""

from beam_sketches.sketches.framework.sketch import Sketch


def checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return value


def check_empty(sketch: object) -> None:
    if not isinstance(sketch, Sketch):
        hint = f"{sketch.__name__}()" if isinstance(sketch, type) else "UltraLogLog()"
        raise TypeError(f"the sketch must be an instance, such as {hint}, not {sketch!r}")
    if sketch != sketch.empty():
        raise ValueError(
            f"this {type(sketch).__name__} is not empty, and every key and worker would count its "
            "items again; pass a new one, and bring stored sketches in with Merge"
        )


def check_not_sized_twice(**sizing: object) -> None:
    """Refuse the arguments that would size a default sketch, since ``sketch=`` was given."""
    for name, value in sizing.items():
        if value is not None:
            raise ValueError(f"give either sketch= or {name}=, not both: pass {name} to the sketch")
