# The compiled twin of sketches.framework.groups.SketchGroups: the states of many sketches, with no
# Python object for any of them.

cdef enum:
    # How many rows ahead a loop asks for a group's record. It asks for the group's own memory half
    # as far ahead, when the record has come.
    PREFETCH_ROWS = 16
    CACHE_LINE = 64


cdef inline int64_t checked(int64_t status) except -1:
    """Return a result of a loop that ran without the GIL, or raise the error that it stands for."""
    if status == OUT_OF_MEMORY:
        raise MemoryError()
    if status == COUNT_OVERFLOW:
        raise common.count_overflow()
    if status < 0:
        raise ValueError("a column of items or of partial sketches is damaged")
    return status


cdef View view_groups(groups, Py_ssize_t rows, Py_ssize_t count):
    """Check that there is a group number below ``count`` for each row."""
    cdef View view = view_of(groups)
    cdef const uint64_t* numbers = <const uint64_t*>view.data
    cdef uint64_t largest = 0
    cdef Py_ssize_t row
    if view.size != 8 * rows:
        raise ValueError("there must be one group number for each row")
    for row in range(rows):
        largest = max(largest, numbers[row])
    if rows and (count <= 0 or largest >= <uint64_t>count):
        raise ValueError("a group number is out of range")
    return view


cdef ColumnView view_states(states):
    return view_column(Column.of_binary(BYTES, states))


cdef class GroupStore(Exclusive):
    """An array with one record of ``record_bytes`` for each group. A zeroed record is empty.

    A subclass sets ``record_bytes`` in ``__cinit__`` and supplies the four methods that need no GIL.
    The memory that its records point to comes from ``pool``, or is counted in ``heap_bytes``. A
    record's first word should point to what is read first, since that is fetched ahead of time.
    """

    def __dealloc__(self):
        free(self.records)
        bs_pool_release(&self.pool)

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        """Count each item in its group. ``weights`` is NULL if all are 1."""
        return MALFORMED

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        """Merge a sketch's payload into a group. The payload may lie at any alignment."""
        return MALFORMED

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        """Return at least as many bytes as write_state will write."""
        return MALFORMED

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        """Write the payload of the group's sketch, and return its length."""
        return MALFORMED

    cdef Py_ssize_t write_partial(self, void* record, uint8_t* out) noexcept nogil:
        """Write the same in any form that merge_state reads, and in no more room."""
        return self.write_state(record, out)

    @cython.final
    cdef inline void* visit(self, const int64_t* groups, Py_ssize_t row, Py_ssize_t rows) noexcept nogil:
        """Return this row's record, and ask for the memory of the rows to come."""
        cdef size_t soon
        if row + PREFETCH_ROWS < rows:
            bs_prefetch(self.records + groups[row + PREFETCH_ROWS] * self.record_bytes)
            memcpy(&soon, self.records + groups[row + PREFETCH_ROWS // 2] * self.record_bytes, sizeof(soon))
            if soon:
                bs_prefetch(<void*>soon)
                bs_prefetch(<void*>(soon + CACHE_LINE))
                bs_prefetch(<void*>(soon + 2 * CACHE_LINE))
        return self.records + groups[row] * self.record_bytes

    cdef int grow(self, Py_ssize_t count) except -1:
        cdef uint8_t* moved
        if count > self.room:
            if count > 1LL << 40 or not self.record_bytes:
                raise MemoryError()
            moved = <uint8_t*>realloc(self.records, 2 * count * self.record_bytes)
            if moved == NULL:
                raise MemoryError()
            self.records, self.room = moved, 2 * count
            bs_advise_large(moved, self.room * self.record_bytes)
        if count > self.count:
            memset(
                self.records + self.count * self.record_bytes,
                0,
                (count - self.count) * self.record_bytes,
            )
            self.count = count
        return 0

    def nbytes(self):
        return self.count * self.record_bytes + self.pool.bytes + self.heap_bytes

    def add(self, items, weights, groups, Py_ssize_t count):
        cdef ColumnView column = view_column(items)
        cdef View amounts = view_weights(weights, column.rows)
        cdef View numbers = view_groups(groups, column.rows, count)
        cdef int status = 0
        with self:
            self.grow(count)
            with nogil:
                status = self.add_rows(column, <int64_t*>amounts.data, <int64_t*>numbers.data)
        checked(status)

    def merge(self, states, groups, Py_ssize_t count):
        cdef ColumnView column = view_states(states)
        cdef View view = view_groups(groups, column.rows, count)
        cdef const int64_t* numbers = <int64_t*>view.data
        cdef Py_ssize_t row
        cdef Form state
        cdef int status = 0
        with self:
            self.grow(count)
            with nogil:
                for row in range(column.rows):
                    status = MALFORMED
                    if form_at(column, row, &state):
                        status = self.merge_state(
                            self.visit(numbers, row, column.rows), state.payload, state.size
                        )
                    if status:
                        break
        checked(status)

    def states(self, groups):
        return self.write(groups, False)

    def partials(self, groups):
        return self.write(groups, True)

    cdef object write(self, groups, bint is_partial):
        cdef void* record
        cdef Py_ssize_t row, rows = len(groups), size = 0, total = 0
        cdef View view = view_groups(groups, rows, self.count), out
        cdef const int64_t* numbers = <int64_t*>view.data
        offsets = np.zeros(rows + 1, np.int64)
        cdef View offsets_view = view_of(offsets, True)
        cdef int64_t* ends = <int64_t*>offsets_view.data
        with self:
            with nogil:
                for row in range(rows):
                    size = self.state_room(self.records + numbers[row] * self.record_bytes)
                    if size < 0:
                        break
                    total += size
            checked(size)
            data = pa.allocate_buffer(total + 1, resizable=True)
            out = view_of(data, True)
            with nogil:
                for row in range(rows):
                    record = self.visit(numbers, row, rows)
                    if is_partial:
                        size = self.write_partial(record, out.data + ends[row])
                    else:
                        size = self.write_state(record, out.data + ends[row])
                    if size < 0:
                        break
                    ends[row + 1] = ends[row] + size
        checked(size)
        out = None
        data.resize(ends[rows], shrink_to_fit=2 * ends[rows] < total)
        return binary_array(rows, offsets, data)
