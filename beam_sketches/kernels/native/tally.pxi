# entries: in order of arrival.  arena: their canonical forms, end to end, in the same order.
# slots: an open-addressing index into entries, at most half full; 0 is free, i + 1 is entry i.

cdef Py_ssize_t MAX_TALLIED_BYTES = common.MAX_TALLIED_BYTES

# Nothing stored depends on the index, so a secret seed costs nothing and stops crafted collisions.
cdef uint64_t INDEX_SEED = secrets.randbits(64)

cdef struct Entry:
    int64_t count
    int64_t seen
    size_t start
    uint32_t hash
    uint32_t size  # of the whole form


cdef int64_t select(int64_t* values, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """Quickselect, with pivots that the input cannot foresee."""
    cdef Py_ssize_t low = 0, high = n - 1, i, j
    cdef uint64_t draw = INDEX_SEED
    cdef int64_t pivot
    while low < high:
        draw = draw * 6364136223846793005ULL + 1
        pivot = values[low + <Py_ssize_t>((draw >> 33) % <uint64_t>(high - low + 1))]
        i, j = low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            break
    return values[rank]


cdef inline int enlarge(void** block, size_t size) noexcept nogil:
    cdef void* moved = PyMem_RawRealloc(block[0], size)
    if moved == NULL:
        return OUT_OF_MEMORY
    block[0] = moved
    return 0


cdef inline uint32_t index_hash(const Form* form) noexcept nogil:
    return <uint32_t>bs_hash(form.payload, form.size, INDEX_SEED) + form.tag


cdef class Tally(Intake):
    cdef public Py_ssize_t _limit
    cdef public int64_t _subtracted
    cdef Entry* entries
    cdef uint32_t* slots
    cdef uint8_t* arena
    cdef Py_ssize_t size, capacity, allocated
    cdef size_t arena_used, arena_room

    def __dealloc__(self):
        PyMem_RawFree(self.entries)
        PyMem_RawFree(self.slots)
        PyMem_RawFree(self.arena)

    cdef Intake spawn(self):
        cdef Tally twin = Intake.spawn(self)
        twin._limit = self._limit
        return twin

    cdef inline uint32_t* slot_of(self, const Form* form, uint32_t hashed) noexcept nogil:
        """The slot that holds this item, or the free one where it belongs."""
        cdef size_t mask = 2 * self.capacity - 1, at = hashed & mask
        cdef Entry* entry
        while self.slots[at]:
            entry = self.entries + self.slots[at] - 1
            if (
                entry.hash == hashed
                and entry.size == form.size + 1
                and self.arena[entry.start] == form.tag
                and memcmp(self.arena + entry.start + 1, form.payload, form.size) == 0
            ):
                break
            at = (at + 1) & mask
        return self.slots + at

    cdef void reindex(self) noexcept nogil:
        cdef size_t mask = 2 * self.capacity - 1, at
        cdef Py_ssize_t i
        if self.capacity:
            memset(self.slots, 0, 8 * self.capacity)
        for i in range(self.size):
            at = self.entries[i].hash & mask
            while self.slots[at]:
                at = (at + 1) & mask
            self.slots[at] = i + 1

    # The methods down to count() need no GIL, so that a TallyStore can use them.

    cdef int make_room(self, Py_ssize_t entries, size_t form_bytes) noexcept nogil:
        cdef Py_ssize_t capacity = max(self.capacity, 4)
        while capacity < entries:
            capacity *= 2
        if capacity > 1 << 30 or self.make_arena_room(form_bytes):
            return OUT_OF_MEMORY
        if capacity > self.allocated:
            if enlarge(<void**>&self.entries, capacity * sizeof(Entry)):
                return OUT_OF_MEMORY
            if enlarge(<void**>&self.slots, 8 * capacity):
                return OUT_OF_MEMORY
            self.allocated = capacity
        self.capacity = capacity
        self.reindex()
        return 0

    cdef inline int make_arena_room(self, size_t form_bytes) noexcept nogil:
        if form_bytes > self.arena_room:
            if enlarge(<void**>&self.arena, form_bytes):
                return OUT_OF_MEMORY
            self.arena_room = form_bytes
        return 0

    cdef inline int increase(self, const Form* form, int64_t count, int64_t seen) noexcept nogil:
        """Return 1 if the item is new, 0 if it is not, or OUT_OF_MEMORY."""
        cdef uint32_t hashed = index_hash(form)
        if self.size == self.capacity and self.make_room(self.size + 1, 0):
            return OUT_OF_MEMORY
        cdef uint32_t* slot = self.slot_of(form, hashed)
        cdef Entry* entry
        if slot[0]:
            entry = self.entries + slot[0] - 1
            entry.count += count
            entry.seen += seen
            return 0
        cdef size_t end = self.arena_used + form.size + 1
        if end > self.arena_room and self.make_arena_room(2 * end + 16):
            return OUT_OF_MEMORY
        self.arena[self.arena_used] = form.tag
        memcpy(self.arena + self.arena_used + 1, form.payload, form.size)
        self.entries[self.size] = Entry(count, seen, self.arena_used, hashed, form.size + 1)
        self.arena_used = end
        self.size += 1
        slot[0] = self.size
        return 1

    cdef int64_t nth_largest(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        if not 0 < n <= self.size:
            return 0
        cdef int64_t* counts = <int64_t*>malloc(8 * self.size)
        if counts == NULL:
            return OUT_OF_MEMORY
        for i in range(self.size):
            counts[i] = self.entries[i].count
        cdef int64_t found = select(counts, self.size, self.size - n)
        free(counts)
        return found

    cdef void subtract(self, int64_t cut) noexcept nogil:
        cdef Py_ssize_t i, kept = 0
        cdef Entry entry
        self.arena_used = 0
        for i in range(self.size):
            entry = self.entries[i]
            if entry.count > cut:
                memmove(self.arena + self.arena_used, self.arena + entry.start, entry.size)
                entry.start = self.arena_used
                entry.count -= cut
                self.entries[kept] = entry
                self.arena_used += entry.size
                kept += 1
        self.size = kept
        self.reindex()

    cdef inline size_t dump_room(self) noexcept nogil:
        return self.size * MAX_ROW_HEADER + self.arena_used

    cdef Py_ssize_t write_dump(self, int64_t cut, uint8_t* start) noexcept nogil:
        """Write at most dump_room() bytes. Return how many, or OUT_OF_MEMORY."""
        cdef Py_ssize_t i, kept = 0
        cdef Entry* entry
        cdef uint8_t* out = start
        cdef Row* rows = <Row*>malloc(self.size * sizeof(Row) + 1)
        if rows == NULL:
            return OUT_OF_MEMORY
        for i in range(self.size):
            entry = self.entries + i
            if entry.seen >= entry.count > cut >= 0:
                rows[kept] = Row(entry.count - cut, entry.seen, self.arena + entry.start, entry.size)
                kept += 1
        sort_rows(rows, kept)
        for i in range(kept):
            out = write_row(out, rows + i)
        free(rows)
        return out - start

    cdef inline int count(self, const Form* form, int64_t weight) except -1:
        if weight > 0 and checked(self.increase(form, weight, weight)) and self.size >= self._limit:
            self._prune()
        return 0

    cdef int add_one(self, object item, object weight) except -1:
        cdef Form form
        cdef int64_t word, amount
        if self.size:  # among many keys these are cold, and their misses can overlap
            bs_prefetch(self.slots)
            bs_prefetch(self.slots + self.capacity)
            bs_prefetch(self.entries)
            bs_prefetch(self.entries + self.size)
            bs_prefetch(self.arena + self.arena_used)
        owner = find_form(item, &form, &word)
        if owner is None:
            return 0
        if form.size >= MAX_TALLIED_BYTES:
            raise common.item_too_long(form.size + 1)
        self.weigh(weight, &amount)
        return self.count(&form, amount)

    @property
    def _total(self):
        return INT64_MAX - self._headroom

    def _size(self):
        return self.size

    def _count_column(self, source, weights):
        cdef ColumnView column = view_column(source)
        cdef View weighted = view_weights(weights, column.rows)
        cdef const int64_t* amounts = <const int64_t*>weighted.data
        cdef Py_ssize_t row
        cdef Form form
        for row in range(column.rows):
            if not form_at(column, row, &form) or form.size >= MAX_TALLIED_BYTES:
                raise bad_column()
            self.count(&form, amounts[row] if amounts else 1)

    def _count_tally(self, Tally other not None):
        cdef Py_ssize_t i
        cdef Entry entry
        cdef Form form
        if other.size > self.capacity:
            checked(self.make_room(other.size + 1, other.arena_used))
        for i in range(other.size):
            entry = other.entries[i]
            form = form_of_bytes(other.arena + entry.start, entry.size)
            checked(self.increase(&form, entry.count, entry.seen))

    def _nth_largest(self, Py_ssize_t n):
        return checked(self.nth_largest(n))

    def _subtract(self, int64_t cut):
        self.subtract(cut)

    def _lookup(self, bytes whole not None, int64_t cut):
        if not self.size or not whole:
            return 0, 0
        cdef Form form = form_of_bytes(<uint8_t*>PyBytes_AS_STRING(whole), len(whole))
        cdef uint32_t found = self.slot_of(&form, index_hash(&form))[0]
        if not found or self.entries[found - 1].count <= cut:
            return 0, 0
        cdef Entry entry = self.entries[found - 1]
        return entry.count - cut, entry.seen

    cpdef bytes _dump(self, int64_t cut):
        cdef uint8_t* out = <uint8_t*>resized(NULL, self.dump_room() + 1)
        try:
            return PyBytes_FromStringAndSize(<char*>out, checked(self.write_dump(cut, out)))
        finally:
            PyMem_Free(out)

    def _ranked(self, type hitter, int64_t cut, int64_t slack, int64_t floor, Py_ssize_t most):
        if not issubclass(hitter, tuple):
            raise TypeError("hitters must be tuples")
        # From a dump, because making items runs Python, which may let another thread in.
        cdef bytes dump = self._dump(cut)
        cdef const uint8_t* at = <const uint8_t*>PyBytes_AS_STRING(dump)
        cdef const uint8_t* end = at + len(dump)
        cdef Row row
        cdef list ranked = []
        while len(ranked) < most and read_row(&at, end, &row):
            if row.count >= floor:
                item = item_of(row.form, row.size)
                ranked.append(new_hitter(hitter, item, row.seen, <uint64_t>row.count + slack))
        return ranked

    def _restore(self, bytes dump not None, int64_t total, int64_t slack):
        cdef const uint8_t* at = <const uint8_t*>PyBytes_AS_STRING(dump)
        cdef const uint8_t* end = at + len(dump)
        cdef const uint8_t* scout = at
        cdef Py_ssize_t rows = 0
        cdef int64_t counted = 0
        cdef Row row, last = Row(0, 0, NULL, 0)
        cdef Form form
        while read_row(&scout, end, &row):
            rows += 1
        if rows > self._limit:
            return -1
        self.size = self.arena_used = 0
        checked(self.make_room(rows + 1, len(dump)))
        self._headroom = INT64_MAX - total
        while at < end:
            if not read_row(&at, end, &row) or row.seen > total or row.seen - row.count > slack:
                return -1
            if row.size > <size_t>MAX_TALLIED_BYTES or not is_valid_form(row.form, row.size):
                return -1
            if last.form != NULL and compare_rows(&last, &row) >= 0:
                return -1
            form = form_of_bytes(row.form, row.size)
            if not checked(self.increase(&form, row.count, row.seen)):
                return -1
            last = row
            total -= row.seen
            counted += row.count
        return counted
