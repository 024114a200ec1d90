#!/usr/bin/env bash
# Runs the tests on kernels built with AddressSanitizer and UBSan. Needs gcc on Linux.
# Usage: sanitize.sh PYTHON [pytest arguments]
set -euo pipefail
python=$(realpath --no-symlinks "$1")
shift
cd "$(dirname "$0")/../.."

# In a copy, so that the ordinary build stays as it is.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/checkout"
git ls-files --cached --others --exclude-standard | tar -cf - -T - | tar -xf - -C "$work/checkout"
cd "$work/checkout"

"$python" -m pip install --quiet Cython "setuptools>=77"
# Python's own flags make signed overflow wrap, which would hide it from UBSan.
flags="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-wrapv -fno-omit-frame-pointer"
CC=gcc CFLAGS=$flags LDFLAGS=$flags "$python" setup.py --quiet build_ext --inplace

export PYTHONPATH=$PWD PYTHONMALLOC=malloc BEAM_SKETCHES_KERNELS=native ASAN_OPTIONS=detect_leaks=0
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    "$python" -m pytest -q --capture=sys "$@"
