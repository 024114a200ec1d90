# One module in several files, so that the parts inline into each other.
#
# Memory safety under threads rests on one rule: between reading and writing a sketch's own
# pointers, no code runs that could release the GIL. Only loops over caller-held buffers release it,
# and those of an Exclusive object, which admits one thread at a time.

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_Free, PyMem_RawFree, PyMem_RawRealloc, PyMem_Realloc
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, qsort, realloc
from libc.string cimport memcmp, memcpy, memmove, memset

import secrets

import numpy as np
import pyarrow as pa

from beam_sketches.hashing.canonical import Tag, encode
from beam_sketches.hashing.column import MIXED as _MIXED, Column
from beam_sketches.hashing.decoding import decode, is_canonical
from beam_sketches.hashing.seeds import tag_seeds
from beam_sketches.kernels import common

include "views.pxi"
include "items.pxi"
include "intake.pxi"
include "buffer.pxi"
include "tally_rows.pxi"
include "tally.pxi"
include "sparse.pxi"
include "registers.pxi"
include "tables.pxi"
include "groups.pxi"
include "store.pxi"
include "hash_store.pxi"
include "tally_store.pxi"
include "states.pxi"
include "pairs.pxi"
include "checksum.pxi"
