"""Builds the compiled kernels. Without a compiler the package installs on the portable ones."""

import os
from pathlib import Path

import pyarrow
from Cython.Build import cythonize
from setuptools import Extension, setup

NATIVE = Path("beam_sketches/kernels/native")
# A fused multiply-add rounds differently, so a sketch's bytes would depend on the processor.
# MSVC optimises, and does not fuse, unless it is told otherwise.
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-ffp-contract=off"]

extensions = cythonize(
    [
        Extension(
            ".".join(source.with_suffix("").parts),
            [str(source)],
            include_dirs=[str(NATIVE), pyarrow.get_include()],
            depends=[str(header) for header in sorted(NATIVE.glob("*.h"))],
            extra_compile_args=FLAGS,
        )
        for source in sorted(NATIVE.glob("*.pyx"))
    ],
    build_dir="build/cython",
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
        "auto_pickle": False,
    },
)
for extension in extensions:
    extension.optional = True  # cythonize drops this flag if it is given earlier

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
