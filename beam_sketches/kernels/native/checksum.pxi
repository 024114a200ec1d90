def with_checksum(bytes header not None, bytes codec not None, bytes payload not None, /):
    cdef Py_ssize_t front = len(header) + len(codec), size = front + len(payload)
    cdef bytes data = new_bytes(size + 8)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(data)
    memcpy(out, PyBytes_AS_STRING(header), len(header))
    memcpy(out + len(header), PyBytes_AS_STRING(codec), len(codec))
    memcpy(out + front, PyBytes_AS_STRING(payload), len(payload))
    cdef uint64_t checksum = bs_hash(out, size, 0)
    memcpy(out + size, &checksum, 8)
    return data


def has_checksum(bytes data not None, /):
    cdef const uint8_t* body = <const uint8_t*>PyBytes_AS_STRING(data)
    cdef Py_ssize_t size = len(data) - 8
    if size < 0:
        return False
    cdef uint64_t checksum = bs_hash(body, size, 0)
    return memcmp(body + size, &checksum, 8) == 0
