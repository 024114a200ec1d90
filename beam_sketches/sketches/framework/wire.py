"""The envelope of a stored sketch. docs/format.md is its definition.

| magic | version | kind | length | parameters | seed | codec | payload | checksum |
'----------------------- header ----------------------'
"""

import struct
import zlib

from beam_sketches import kernels
from beam_sketches.sketches.errors import CorruptSketchError
from beam_sketches.sketches.framework.arguments import MAX_SKETCH_BYTES

MAGIC = b"BSKT"
VERSION = 1

_FRONT = struct.Struct("<4sBBB")
_WORD = struct.Struct("<Q")
_PLAIN, _DEFLATED = b"\x00", b"\x01"
_FIXED_HEADER = _FRONT.size + _WORD.size
_MAX_INFLATED = MAX_SKETCH_BYTES + 1024  # the state, and the few fields before it


def pack_header(kind: int, parameters: bytes, seed: int) -> bytes:
    return _FRONT.pack(MAGIC, VERSION, kind, len(parameters)) + parameters + _WORD.pack(seed)


def unpack_header(header: bytes) -> tuple[int, bytes, int]:
    """Return the kind, the parameters and the seed."""
    _check_front(header)
    return header[5], header[_FRONT.size : -8], _WORD.unpack(header[-8:])[0]


def seal(header: bytes, payload: bytes, compress: bool) -> bytes:
    codec = _PLAIN
    if compress and len(payload) <= _MAX_INFLATED:
        # Registers are independent draws, so for them looking for repeats only wastes bits.
        strategies = (zlib.Z_HUFFMAN_ONLY, zlib.Z_DEFAULT_STRATEGY)
        smallest = min((_deflate(payload, strategy) for strategy in strategies), key=len)
        if len(smallest) < len(payload):
            codec, payload = _DEFLATED, smallest
    return kernels.with_checksum(header, codec, payload)


def unseal(data: bytes) -> tuple[bytes, bytes]:
    """Return the header, which ``unpack_header`` has yet to check, and the payload."""
    if not kernels.has_checksum(data):
        _check_front(data)
        raise CorruptSketchError(
            "the sketch's checksum does not match: its bytes were cut short or changed; "
            "store them as binary, not as text"
        )
    end = _FIXED_HEADER + data[6]
    codec = data[end : end + 1] if end < len(data) - 8 else None
    if codec == _PLAIN:
        return data[:end], data[end + 1 : -8]
    _check_front(data)
    if codec == _DEFLATED:
        return data[:end], _inflate(data[end + 1 : -8])
    raise corrupt("its header is not valid")


def _check_front(data: bytes) -> None:
    if data[:4] != MAGIC or len(data) < _FIXED_HEADER:
        raise CorruptSketchError(
            f"these bytes are not a sketch from to_bytes(): they open with {data[:8]!r} "
            "(for BigQuery's or DataSketches' bytes, use that class's load())"
        )
    if data[4] != VERSION:
        raise CorruptSketchError(
            f"the sketch has format version {data[4]}, and this release reads {VERSION}; "
            "it is damaged, or needs a newer beam-sketches"
        )


def corrupt(cause: str) -> CorruptSketchError:
    return CorruptSketchError(f"the sketch cannot be read: {cause}; rebuild it from its input")


def _deflate(payload: bytes, strategy: int) -> bytes:
    deflater = zlib.compressobj(wbits=-15, memLevel=9, strategy=strategy)
    return deflater.compress(payload) + deflater.flush()


def _inflate(deflated: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        payload = inflater.decompress(deflated, _MAX_INFLATED + 1)
    except zlib.error as error:
        raise corrupt(f"its compressed payload is damaged ({error})") from None
    if len(payload) > _MAX_INFLATED:
        raise corrupt(f"its payload expands beyond the limit of {MAX_SKETCH_BYTES:,} bytes")
    if not inflater.eof or inflater.unused_data:
        raise corrupt("its compressed payload has the wrong length")
    return payload
