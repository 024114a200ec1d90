# Groups of Misra-Gries counters. A table for each group would be large and cold, so a group is only
# a log of rows, written as in the stored form. When the log is long it is replayed into one shared
# Tally, which prunes just as the group's own sketch would have, and is then written back shorter.

cdef enum:
    SHORT_TALLY_LOG = 256  # A log of fewer bytes grows without being replayed.
    TOTALS_BYTES = 16

cdef struct TallyGroup:
    uint8_t* log
    size_t size, room
    size_t replayed  # The log's size after it was last replayed.
    Py_ssize_t rows
    int64_t total, subtracted


@cython.final
cdef class TallyStore(GroupStore):
    cdef Tally table
    cdef Py_ssize_t counters

    def __cinit__(self, Py_ssize_t counters):
        if not 0 < counters < 1 << 28:
            raise ValueError("the number of counters is out of range")
        self.record_bytes = sizeof(TallyGroup)
        self.table = Tally.__new__(Tally)
        self.counters = counters

    def __dealloc__(self):
        cdef TallyGroup* groups = <TallyGroup*>self.records
        cdef Py_ssize_t i
        for i in range(self.count):
            bs_pool_abandon(groups[i].log, groups[i].room)

    cdef int prune_if_full(self, TallyGroup* group) noexcept nogil:
        if self.table.size < 2 * self.counters:
            return 0
        cdef int64_t cut = self.table.nth_largest(self.counters + 1)
        if cut < 0:
            return OUT_OF_MEMORY
        self.table.subtract(cut)
        group.subtracted += cut
        return 0

    cdef int count_rows(
        self, TallyGroup* group, const uint8_t* at, size_t size, bint prunes
    ) noexcept nogil:
        cdef const uint8_t* end = at + size
        cdef Row row
        cdef Form form
        while at < end:
            if not read_row(&at, end, &row):
                return MALFORMED
            form = form_of_bytes(row.form, row.size)
            if self.table.increase(&form, row.count, row.seen) < 0:
                return OUT_OF_MEMORY
            if prunes and self.prune_if_full(group):
                return OUT_OF_MEMORY
        return 0

    cdef int replay(self, TallyGroup* group) noexcept nogil:
        """Fill the table from the log. This prunes, so the log must be written back afterwards."""
        self.table.size = self.table.capacity = self.table.arena_used = 0
        if self.table.make_room(min(group.rows + 1, 2 * self.counters), 0):
            return OUT_OF_MEMORY
        return self.count_rows(group, group.log, group.size, True) if group.size else 0

    cdef int write_back(self, TallyGroup* group) noexcept nogil:
        """Replace the log by the table's rows."""
        # Rows that are only combined never take more room than before, but pruned ones may.
        if group.subtracted and self.make_log_room(group, self.table.dump_room()):
            return OUT_OF_MEMORY
        cdef uint8_t* out = group.log
        cdef Entry* entry
        cdef Row row
        cdef Py_ssize_t i
        for i in range(self.table.size):
            entry = self.table.entries + i
            row = Row(entry.count, entry.seen, self.table.arena + entry.start, entry.size)
            out = write_row(out, &row)
        group.size = group.replayed = out - group.log
        group.rows = self.table.size
        return 0

    cdef int make_log_room(self, TallyGroup* group, size_t room) noexcept nogil:
        if room <= group.room:
            return 0
        room = bs_block_size(room)
        cdef uint8_t* log = <uint8_t*>bs_pool_take(&self.pool, room)
        if log == NULL:
            return OUT_OF_MEMORY
        if group.size:
            memcpy(log, group.log, group.size)
        bs_pool_return(&self.pool, group.log, group.room)
        group.log, group.room = log, room
        return 0

    cdef int make_room(self, TallyGroup* group, size_t more) noexcept nogil:
        cdef int status
        if group.size >= SHORT_TALLY_LOG and group.size >= 3 * group.replayed:
            status = self.replay(group) or self.write_back(group)
            if status:
                return status
        return self.make_log_room(group, max(2 * group.size, group.size + more))

    cdef int add_rows(
        self, ColumnView items, const int64_t* weights, const int64_t* groups
    ) noexcept nogil:
        cdef TallyGroup* records = <TallyGroup*>self.records
        cdef TallyGroup* group
        cdef Py_ssize_t row
        cdef Form form
        cdef int64_t weight
        cdef size_t longest
        cdef uint8_t* out
        cdef int status
        for row in range(items.rows):
            if row + 2 * PREFETCH_ROWS < items.rows:
                bs_prefetch(records + groups[row + 2 * PREFETCH_ROWS])
                group = records + groups[row + PREFETCH_ROWS]
                if group.log:
                    bs_prefetch(group.log + group.size)
            group = records + groups[row]
            weight = weights[row] if weights else 1
            if not form_at(items, row, &form) or form.size >= MAX_TALLIED_BYTES or weight < 0:
                return MALFORMED
            if weight > INT64_MAX - group.total:
                return COUNT_OVERFLOW
            if not weight:
                continue
            longest = form.size + 1 + MAX_ROW_HEADER
            if group.size + longest > group.room:
                status = self.make_room(group, longest)
                if status:
                    return status
            out = write_varint(group.log + group.size, weight)
            out[0] = 0  # Nothing has been subtracted from this count.
            out = write_varint(out + 1, form.size + 1)
            out[0] = form.tag
            memcpy(out + 1, form.payload, form.size)
            group.size = out + 1 + form.size - group.log
            group.rows += 1
            group.total += weight
        return 0

    cdef int merge_state(self, void* record, const uint8_t* state, size_t size) noexcept nogil:
        cdef TallyGroup* group = <TallyGroup*>record
        cdef int64_t totals[2]
        cdef int64_t seen = 0
        cdef Py_ssize_t rows = 0
        cdef Row row
        if size < TOTALS_BYTES:
            return MALFORMED
        memcpy(totals, state, TOTALS_BYTES)
        state += TOTALS_BYTES
        size -= TOTALS_BYTES
        cdef const uint8_t* at = state
        if not 0 <= totals[1] <= totals[0]:
            return MALFORMED
        while at < state + size:
            if not read_row(&at, state + size, &row) or row.seen > totals[0] - seen:
                return MALFORMED
            seen += row.seen
            rows += 1
        if totals[0] > INT64_MAX - group.total:
            return COUNT_OVERFLOW
        group.total += totals[0]
        group.subtracted += totals[1]
        if not rows:
            return 0
        if group.rows + rows >= 2 * self.counters:
            # A merge prunes only after all its rows are in, which a replay would not wait for.
            return (
                self.replay(group)
                or self.count_rows(group, state, size, False)
                or self.prune_if_full(group)
                or self.make_log_room(group, self.table.dump_room())
                or self.write_back(group)
            )
        cdef int status = self.make_room(group, size) if group.size + size > group.room else 0
        if not status:
            memcpy(group.log + group.size, state, size)
            group.size += size
            group.rows += rows
        return status

    cdef Py_ssize_t state_room(self, void* record) noexcept nogil:
        cdef TallyGroup* group = <TallyGroup*>record
        # Only a subtraction can lengthen a row, by the varint of what was subtracted.
        return TOTALS_BYTES + group.size + (8 * group.rows if group.rows > self.counters else 0)

    cdef Py_ssize_t write_state(self, void* record, uint8_t* out) noexcept nogil:
        cdef TallyGroup unchanged = (<TallyGroup*>record)[0]
        cdef int status = self.replay(&unchanged)
        cdef int64_t cut = self.table.nth_largest(self.counters + 1)
        if status or cut < 0:
            return status or OUT_OF_MEMORY
        cdef int64_t subtracted = unchanged.subtracted + cut
        memcpy(out, &unchanged.total, 8)
        memcpy(out + 8, &subtracted, 8)
        cdef Py_ssize_t size = self.table.write_dump(cut, out + TOTALS_BYTES)
        return size if size < 0 else TOTALS_BYTES + size

    cdef Py_ssize_t write_partial(self, void* record, uint8_t* out) noexcept nogil:
        cdef TallyGroup* group = <TallyGroup*>record
        if not 0 < group.rows <= self.counters or group.size >= SHORT_TALLY_LOG:
            return self.write_state(record, out)
        memcpy(out, &group.total, 8)
        memcpy(out + 8, &group.subtracted, 8)
        memcpy(out + TOTALS_BYTES, group.log, group.size)
        return TOTALS_BYTES + group.size
