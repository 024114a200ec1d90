"""The choice between the compiled kernels and the portable ones, made once, at import."""

import importlib
import os
import sys
from pathlib import Path

_VARIABLE = "BEAM_SKETCHES_KERNELS"
# The compiled modules are used all or not at all, because they share types.
_MODULES = sorted(stub.stem for stub in Path(__file__).with_name("native").glob("*.pyi"))


def _choose_native() -> bool:
    if sys.byteorder != "little":
        raise ImportError("beam_sketches needs a little-endian machine")
    wanted = os.environ.get(_VARIABLE, "")
    if wanted not in ("", "native", "portable"):
        raise ImportError(f"{_VARIABLE} must be 'native', 'portable' or unset, not {wanted!r}")
    if wanted == "portable":
        return False
    try:
        for name in _MODULES:
            importlib.import_module(f"beam_sketches.kernels.native.{name}")
    except ImportError as error:
        if wanted == "native":
            raise ImportError(
                f"{_VARIABLE}=native, but the compiled kernels cannot be loaded ({error}); "
                f"reinstall beam-sketches with a C compiler present, or unset {_VARIABLE}"
            ) from error
        return False
    return True


NATIVE = _choose_native()


def kernels_in_use() -> str:
    """Return "native" if the compiled kernels are running, else "portable"."""
    return "native" if NATIVE else "portable"
