"""The kernels' C is what every compiler accepts, MSVC included."""

import ctypes
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from beam_sketches import kernels

NATIVE = Path(kernels.__file__).with_name("native")
# These two hold the guarded code for each compiler.
GUARDED = ("compat.h", "dispatch.h")
HEADERS = sorted(NATIVE.glob("*.h"))
SOURCES = [*HEADERS, *NATIVE.glob("*.pyx"), *NATIVE.glob("*.px[di]")]

COMMENT = re.compile(r'/\*.*?\*/|""".*?"""|(?<!\S)# [^\n]*', re.DOTALL)
# A bare long is 32 bits on Windows.
NOT_PORTABLE = re.compile(
    r"\b(?:restrict|__builtin_\w+|__u?int128\w*|__attribute__|pragma GCC|ssize_t)\b"
    r"|(?<!long )(?<!\.)\blong\b(?! long)"
)

BIT_FUNCTIONS = """
#include "compat.h"
int leading(uint64_t x) { return bs_leading_zeros(x); }
int trailing(uint64_t x) { return bs_trailing_zeros(x); }
int ones(uint64_t x) { return bs_popcount(x); }
bs_wide product(uint64_t a, uint64_t b) { return bs_multiply_wide(a, b); }
"""

needs_cc = pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("cc"), reason="needs a C compiler named cc"
)


def compile_c(source, *flags):
    command = ["cc", "-std=c11", "-I", NATIVE, "-isystem", pa.get_include(), *flags, "-xc", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_only_the_guarded_headers_use_what_one_compiler_has():
    assert len(SOURCES) > len(GUARDED)
    found = {
        (path.name, word)
        for path in SOURCES
        if path.name not in GUARDED
        for word in NOT_PORTABLE.findall(COMMENT.sub("", path.read_text()))
    }
    assert not found


@needs_cc
def test_every_header_is_standard_c_with_no_array_of_variable_length():
    for header in HEADERS:
        if "<Python.h>" not in header.read_text():
            strict = ["-DBS_PLAIN_C", "-pedantic-errors", "-Werror=vla", "-fsyntax-only"]
            compile_c(f'#include "{header.name}"', *strict)


class Wide(ctypes.Structure):
    _fields_ = (("low", ctypes.c_uint64), ("high", ctypes.c_uint64))


@needs_cc
@pytest.mark.parametrize("flags", [[], ["-DBS_PLAIN_C"]], ids=["builtins", "plain"])
def test_the_bit_functions_agree_with_python(flags, tmp_path):
    compile_c(BIT_FUNCTIONS, "-shared", "-fPIC", "-o", tmp_path / "bits.so", *flags)
    library = ctypes.CDLL(str(tmp_path / "bits.so"))
    library.product.restype = Wide
    draw = random.Random(0).getrandbits
    words = [2**64 - 1, *(1 << bit for bit in range(64)), *(draw(n) | 1 for n in range(1, 65))]
    for x in words:
        word = ctypes.c_uint64(x)
        assert library.leading(word) == 64 - x.bit_length()
        assert library.trailing(word) == (x & -x).bit_length() - 1
        assert library.ones(word) == x.bit_count()
        for y in (words[0], draw(64)):
            wide = library.product(word, ctypes.c_uint64(y))
            assert wide.high << 64 | wide.low == x * y
