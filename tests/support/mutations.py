"""Damaging bytes so that the damage reaches past the checksum."""

import struct

from xxhash import xxh3_64_intdigest

_EXTREMES = [0, 1, 2**31 - 1, 2**32 - 1, 2**62, 2**63 - 1, 2**63, 2**64 - 1]


def with_checksum(body):
    return body + struct.pack("<Q", xxh3_64_intdigest(body))


def mutated(data, rng):
    """Return ``data`` after one to three edits, chosen by a ``random.Random``."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        # Half of the edits hit the front, where the sizes and the modes are.
        at = rng.randrange(min(len(data), rng.choice([48, len(data)])) + 1)
        size = rng.choice([1, 2, 4, 8])
        match rng.randrange(5):
            case 0:
                data[at : at + 1] = bytes([rng.randrange(256)])
            case 1:
                data[at : at + size] = struct.pack("<Q", rng.choice(_EXTREMES))[-size:]
            case 2:
                del data[at : at + rng.choice([size, len(data)])]
            case 3:
                data[at:at] = rng.randbytes(size)
            case _:
                data[at:] = bytes([rng.choice([0, 255])]) * (len(data) - at)
    return bytes(data)
