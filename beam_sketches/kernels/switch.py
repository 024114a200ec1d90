"""The choice between the compiled kernels and the portable ones, made once, at import."""

import importlib
import logging
import os
import sys
from functools import cache
from pathlib import Path

_VARIABLE = "BEAM_SKETCHES_KERNELS"
_CHOSEN = f"{_VARIABLE}=portable"
# The compiled modules are used all or not at all, because they share types.
_MODULES = sorted(stub.stem for stub in Path(__file__).with_name("native").glob("*.pyi"))


def _why_not_native() -> str | None:
    """Load the compiled modules and return None, or return why they are not used."""
    if sys.byteorder != "little":
        raise ImportError("beam_sketches needs a little-endian machine")
    wanted = os.environ.get(_VARIABLE, "")
    if wanted not in ("", "native", "portable"):
        raise ImportError(f"{_VARIABLE} must be 'native', 'portable' or unset, not {wanted!r}")
    if wanted == "portable":
        return _CHOSEN
    try:
        for name in _MODULES:
            importlib.import_module(f"beam_sketches.kernels.native.{name}")
    except ImportError as error:
        if wanted == "native":
            raise ImportError(
                f"{_VARIABLE}=native, but the compiled kernels cannot be loaded ({error}); "
                f"reinstall beam-sketches with a C compiler present, or unset {_VARIABLE}"
            ) from error
        return str(error)
    return None


_REASON = _why_not_native()
NATIVE = _REASON is None


def kernels_in_use() -> str:
    """Return "native" if the compiled kernels are running, else "portable"."""
    return "native" if NATIVE else "portable"


@cache
def warn_if_portable() -> None:
    """Log one line, once in a process, if the portable kernels run although nobody chose them."""
    if _REASON not in (None, _CHOSEN):
        logging.getLogger("beam_sketches").warning(
            "beam_sketches is using its slow, portable kernels, because the compiled ones cannot "
            "be loaded (%s). For the fast ones, %s. To silence this, set %s.",
            _REASON,
            _way_to_native(Path(__file__).parents[2]),
            _CHOSEN,
        )


def _way_to_native(imported_from: Path) -> str:
    # In a clone, the sources hide an installed copy, so installing again would not help.
    if (imported_from / "cibuildwheel.toml").exists():
        return (
            f"run an installed copy from outside the clone {imported_from}, or compile the clone "
            "with 'pip install --editable .' and a C compiler"
        )
    return "install a beam-sketches wheel for this platform, or reinstall with a C compiler present"
