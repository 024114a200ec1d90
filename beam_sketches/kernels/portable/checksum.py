"""The XXH3-64 that closes a stored sketch."""

from xxhash import xxh3_64_intdigest


def with_checksum(header: bytes, codec: bytes, payload: bytes) -> bytes:
    """Return the three joined, and then their checksum."""
    body = header + codec + payload
    return body + xxh3_64_intdigest(body).to_bytes(8, "little")


def has_checksum(data: bytes) -> bool:
    """Whether the last 8 bytes are the checksum of the others."""
    return xxh3_64_intdigest(data[:-8]).to_bytes(8, "little") == data[-8:]
