cdef uint32_t BUFFER_ITEMS = common.BUFFER_ITEMS


cdef class HashBuffer(Intake):
    cdef public Hasher _hasher
    cdef public object _hashes, _counts, _dense, _table
    cdef uint64_t* hashes
    cdef int64_t* weights  # NULL while every weight is 1
    cdef uint32_t size, capacity

    def __cinit__(self):
        self._hashes = self._counts = b""

    def __dealloc__(self):
        PyMem_Free(self.hashes)
        PyMem_Free(self.weights)

    cdef Intake spawn(self):
        cdef HashBuffer twin = Intake.spawn(self)
        twin._hasher = self._hasher
        return twin

    cdef int add_one(self, object item, object weight) except -1:
        cdef uint64_t hashed
        cdef int64_t amount
        cdef Hasher hasher = self._hasher
        if hasher is None:
            raise TypeError("the sketch was not initialised")
        if not hasher.hash_into(item, &hashed):
            return 0
        self.weigh(weight, &amount)
        if self.size == self.capacity:
            self.grow()
        if amount != 1 and self.weights == NULL:
            self.start_weights()
        if self.weights != NULL:
            self.weights[self.size] = amount
        self.hashes[self.size] = hashed
        self.size += 1
        if self.size >= BUFFER_ITEMS:
            self.flush()
        return 0

    cdef int grow(self) except -1:
        cdef uint32_t capacity = 4 * self.capacity if self.capacity else 8
        if self.capacity < BUFFER_ITEMS < capacity:
            capacity = BUFFER_ITEMS
        self.hashes = <uint64_t*>resized(self.hashes, 8 * <size_t>capacity)
        if self.weights != NULL:
            self.weights = <int64_t*>resized(self.weights, 8 * <size_t>capacity)
        self.capacity = capacity
        return 0

    cdef int start_weights(self) except -1:
        cdef uint32_t i
        self.weights = <int64_t*>resized(NULL, 8 * <size_t>self.capacity)
        for i in range(self.size):
            self.weights[i] = 1
        return 0

    cdef int flush(self) except -1:
        hashes = PyBytes_FromStringAndSize(<char*>self.hashes, 8 * self.size)
        weights = None
        if self.weights != NULL:
            weights = PyBytes_FromStringAndSize(<char*>self.weights, 8 * self.size)
        PyMem_Free(self.hashes)
        PyMem_Free(self.weights)
        self.hashes = NULL
        self.weights = NULL
        self.size = self.capacity = 0
        self._add_hashes(hashes, weights)
        return 0

    def _flush(self):
        if self.size:
            self.flush()
