cdef extern from "registers.h" nogil:
    int bs_leading_zeros(uint64_t x)
    int bs_raise(uint8_t* registers, int precision, const uint64_t* hashes, size_t n)
    void bs_ultra_prepare()
    int bs_ultra_add(uint8_t* registers, int precision, const uint64_t* hashes, size_t n)
    int bs_ultra_merge(uint8_t* registers, const uint8_t* other, size_t n)
    bint bs_ultra_is_valid(const uint8_t* registers, size_t n, uint8_t top)

bs_ultra_prepare()


cdef int precision_of(View registers) except -1:
    if registers.size < 4 or registers.size & (registers.size - 1):
        raise ValueError("the number of registers must be a power of two, 4 or more")
    return 63 - bs_leading_zeros(registers.size)


def raise_registers(registers, hashes):
    cdef View state = view_of(registers, True), source = view_of(hashes)
    cdef int precision = precision_of(state)
    with nogil:
        bs_raise(state.data, precision, <uint64_t*>source.data, source.size // 8)


def ultra_add(registers, hashes):
    cdef View state = view_of(registers, True), source = view_of(hashes)
    cdef int precision = precision_of(state)
    with nogil:
        bs_ultra_add(state.data, precision, <uint64_t*>source.data, source.size // 8)


def ultra_merge(registers, other):
    cdef View state = view_of(registers, True), source = view_of(other)
    if state.size != source.size:
        raise ValueError("both sides must have the same number of registers")
    bs_ultra_merge(state.data, source.data, state.size)


def ultra_is_valid(registers):
    cdef View state = view_of(registers)
    return bs_ultra_is_valid(state.data, state.size, 4 * (65 - precision_of(state)) + 3)
