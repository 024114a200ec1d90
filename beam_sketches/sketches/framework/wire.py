"""The envelopes of a stored sketch. docs/formats/index.md is their definition.

Version 1 holds the plain bytes:

    | magic | version | kind | length | parameters | seed | codec | payload | checksum |
    '----------------------- header ----------------------'

Version 2 says the same in fewer bytes, for ``compress=True``:

    | mark | codec and seed's length | kind | length | parameters | seed | payload | checksum |
    '---------------------------- front ----------------------------------'
"""

import struct
import zlib
from functools import lru_cache

from beam_sketches import kernels
from beam_sketches.kernels import compact_model
from beam_sketches.sketches.errors import CorruptSketchError
from beam_sketches.sketches.framework.arguments import MAX_SKETCH_BYTES

MAGIC = b"BSKT"
VERSION = 1
SHORT_MARK = bytes([compact_model.SHORT_MARK])

# The codecs. The last is a kind's own entropy coder, and needs the short envelope.
PLAIN, DEFLATED, OWN_CODER = 0, 1, 2

_FRONT = struct.Struct("<4sBBB")
_WORD = struct.Struct("<Q")
_FIXED_HEADER = _FRONT.size + _WORD.size
_MAX_INFLATED = MAX_SKETCH_BYTES + 1024  # The state, and the few fields before it.


def pack_header(kind: int, parameters: bytes, seed: int) -> bytes:
    return _FRONT.pack(MAGIC, VERSION, kind, len(parameters)) + parameters + _WORD.pack(seed)


def unpack_header(header: bytes) -> tuple[int, bytes, int]:
    """Return the kind, the parameters and the seed."""
    _check_magic(header)
    return header[5], header[_FRONT.size : -8], _WORD.unpack(header[-8:])[0]


def looks_sealed(data: bytes) -> bool:
    """Whether these bytes open as those of ``to_bytes()`` do."""
    return data.startswith((MAGIC, SHORT_MARK))


def seal(header: bytes, payload: bytes, compress: bool) -> bytes:
    """Return the stored form: plain in version 1, or deflated, if that helps, in version 2."""
    if not compress:
        return kernels.with_checksum(header, b"\x00", payload)
    return _seal_short(header, *_smallest(payload))


def deflated(plain: bytes) -> bytes:
    """Compress what ``to_bytes()`` gave, but stay in version 1, which every release reads."""
    header, payload = unseal(plain)
    codec, body = _smallest(payload)
    return kernels.with_checksum(header, bytes([codec]), body)


def _smallest(payload: bytes) -> tuple[int, bytes]:
    """Return the general codec that makes this payload smallest, and what it makes of it."""
    if len(payload) <= _MAX_INFLATED:
        # Registers are independent draws, so for them looking for repeats only wastes bits.
        strategies = (zlib.Z_HUFFMAN_ONLY, zlib.Z_DEFAULT_STRATEGY)
        smallest = min((_deflate(payload, strategy) for strategy in strategies), key=len)
        if len(smallest) < len(payload):
            return DEFLATED, smallest
    return PLAIN, payload


def _seal_short(header: bytes, codec: int, body: bytes) -> bytes:
    """Return the short envelope around a payload that has been through this codec."""
    return kernels.with_checksum(short_front(header, codec), b"", body)[:-4]


@lru_cache(maxsize=256)
def short_front(header: bytes, codec: int) -> bytes:
    """Return what comes before the payload in the short envelope."""
    seed = header[-8:].rstrip(b"\x00")
    return SHORT_MARK + bytes([codec << 4 | len(seed)]) + header[5:-8] + seed


def unseal(data: bytes) -> tuple[bytes, bytes]:
    """Return version 1's header, which ``unpack_header`` has yet to check, and its payload.

    Version 2 is opened by ``split_short``, so bytes that have its mark and come here are damaged.
    """
    if not kernels.has_checksum(data):
        if not data.startswith(SHORT_MARK):
            _check_magic(data)
        raise CorruptSketchError(
            "the sketch's checksum does not match: its bytes were cut short or changed; "
            "store them as binary, not as text"
        )
    end = _FIXED_HEADER + data[6]
    codec = data[end] if end < len(data) - 8 else -1
    if codec == PLAIN:
        return data[:end], data[end + 1 : -8]
    _check_magic(data)
    if codec == DEFLATED:
        return data[:end], inflate(data[end + 1 : -8])
    raise corrupt("its header is not valid")


def read_short_front(front: bytes) -> tuple[bytes, int]:
    """Return the header that version 1 would have, and the codec."""
    codec, end = front[1] >> 4, 4 + front[3]
    seed = int.from_bytes(front[end : end + 8], "little")
    header = pack_header(front[2], front[4:end], seed)
    if codec > OWN_CODER or short_front(header, codec) != front:
        raise corrupt("its header is not valid")
    return header, codec


def _check_magic(data: bytes) -> None:
    if data[:4] != MAGIC or len(data) < _FIXED_HEADER:
        raise CorruptSketchError(
            f"these bytes are not a sketch from to_bytes(): they open with {data[:8]!r} "
            "(for BigQuery's or DataSketches' bytes, use that class's load())"
        )
    if data[4] != VERSION:
        raise CorruptSketchError(
            f"the sketch's envelope says version {data[4]}, which this release does not read "
            "there; it is damaged, or needs a newer beam-sketches"
        )


def corrupt(cause: str) -> CorruptSketchError:
    return CorruptSketchError(f"the sketch cannot be read: {cause}; rebuild it from its input")


def _deflate(payload: bytes, strategy: int) -> bytes:
    deflater = zlib.compressobj(wbits=-15, memLevel=9, strategy=strategy)
    return deflater.compress(payload) + deflater.flush()


def inflate(deflated: bytes) -> bytes:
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
