# Reading a column of sketches' states without making a sketch of each.

def seal_states(bytes front not None, states):
    cdef ColumnView column = view_states(states)
    cdef Py_ssize_t row, front_size = len(front), total = 0
    cdef const char* front_data = PyBytes_AS_STRING(front)
    cdef Form state = Form(0, NULL, 0)
    cdef uint64_t checksum
    offsets = np.zeros(column.rows + 1, np.int64)
    cdef View offsets_view = view_of(offsets, True)
    cdef int64_t* ends = <int64_t*>offsets_view.data
    for row in range(column.rows):
        if not form_at(column, row, &state):
            raise bad_column()
        ends[row + 1] = ends[row] + front_size + state.size + 8
    data = pa.allocate_buffer(ends[column.rows] + 1)
    cdef View output = view_of(data, True)
    cdef uint8_t* out
    with nogil:
        for row in range(column.rows):
            form_at(column, row, &state)
            out = output.data + ends[row]
            memcpy(out, front_data, front_size)
            memcpy(out + front_size, state.payload, state.size)
            checksum = bs_hash(out, front_size + state.size, 0)
            memcpy(out + front_size + state.size, &checksum, 8)
    return binary_array(column.rows, offsets, data)


def sums_of_squares(states):
    cdef ColumnView column = view_states(states)
    sums = np.full(column.rows, -1, np.int64)
    cdef View output = view_of(sums, True)
    cdef Py_ssize_t row, i, entries
    cdef Form state
    cdef int64_t count, total
    with nogil:
        for row in range(column.rows):
            if not form_at(column, row, &state) or state.size % 16 != 1 or state.payload[0]:
                continue
            entries, total = state.size // 16, 0
            for i in range(entries):
                memcpy(&count, state.payload + 1 + 8 * (entries + i), 8)
                total += count * count if -(1 << 27) < count < 1 << 27 else 1LL << 53
                if total >= 1LL << 53:
                    break
            else:
                (<int64_t*>output.data)[row] = total
    return sums


def top_rows(states, floors, Py_ssize_t most):
    cdef ColumnView column = view_states(states)
    cdef View floors_view = view_weights(floors, column.rows)
    cdef const int64_t* least = <const int64_t*>floors_view.data
    cdef Py_ssize_t group, listed, total = 0, form_bytes = 0
    cdef Form state
    cdef Row row
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef int64_t* out = NULL
    cdef int64_t* form_ends = NULL
    cdef View numbers_view, ends_view, forms_view
    lengths = np.zeros(column.rows, np.int64)
    cdef View lengths_view = view_of(lengths, True)
    # The first round only measures, so that the second can write into arrays of the right size.
    for _ in range(2):
        total = form_bytes = 0
        for group in range(column.rows):
            if not form_at(column, group, &state) or state.size < TOTALS_BYTES:
                raise bad_column()
            at, end, listed = state.payload + TOTALS_BYTES, state.payload + state.size, 0
            while listed < most and read_row(&at, end, &row):
                if least and row.count < least[group]:
                    continue
                if out:
                    out[2 * total], out[2 * total + 1] = row.count, row.seen
                    memcpy(forms_view.data + form_bytes, row.form, row.size)
                    form_ends[total + 1] = form_bytes + row.size
                listed += 1
                total += 1
                form_bytes += row.size
            (<int64_t*>lengths_view.data)[group] = listed
        if not out:
            numbers, ends = np.empty((total + 1, 2), np.int64), np.zeros(total + 1, np.int64)
            forms = pa.allocate_buffer(form_bytes + 1)
            numbers_view, ends_view = view_of(numbers, True), view_of(ends, True)
            forms_view = view_of(forms, True)
            out, form_ends = <int64_t*>numbers_view.data, <int64_t*>ends_view.data
    return lengths, binary_array(total, ends, forms), numbers[:total, 0], numbers[:total, 1]
