cdef Py_ssize_t REMEMBERED_KEYS = common.REMEMBERED_KEYS


@cython.final
cdef class FormList:
    """A growing column of canonical forms."""

    cdef uint8_t* data
    cdef int64_t* ends
    cdef Py_ssize_t rows, rows_room, used, room

    def __dealloc__(self):
        PyMem_Free(self.data)
        PyMem_Free(self.ends)

    cdef inline int append(self, const Form* form, int lead=-1) except -1:
        """With no form, appends an empty row. A ``lead`` byte goes before the payload."""
        cdef Py_ssize_t end = self.used + (form.size + 1 + (lead >= 0) if form else 0)
        if self.rows + 2 > self.rows_room:
            self.ends = <int64_t*>resized(self.ends, 16 * (self.rows + 8))
            self.rows_room = 2 * (self.rows + 8)
            self.ends[0] = 0
        if end > self.room:
            self.data = <uint8_t*>resized(self.data, 2 * end)
            self.room = 2 * end
        if form:
            self.data[self.used] = form.tag
            if lead >= 0:
                self.data[self.used + 1] = lead
            memcpy(self.data + end - form.size, form.payload, form.size)
        self.rows += 1
        self.ends[self.rows] = self.used = end
        return 0

    cdef object drain(self):
        cdef Py_ssize_t rows = self.rows
        ends = PyBytes_FromStringAndSize(<char*>self.ends, 8 * (rows + 1)) if rows else bytes(8)
        data = PyBytes_FromStringAndSize(<char*>self.data, self.used)
        self.rows = self.used = 0
        return binary_array(rows, ends, data)


@cython.final
cdef class PairBuffer:
    cdef object encode_key, when_full
    cdef bint weighted, encodes_values, knows_text
    cdef int text_lead
    cdef Py_ssize_t most_rows, most_bytes
    cdef dict encoded_keys
    cdef FormList keys, forms
    cdef list values, weights

    def __cinit__(
        self, encode_key, when_full, *, bytes text_prefix, bint weighted, bint encodes_values,
        Py_ssize_t most_rows, Py_ssize_t most_bytes,
    ):
        self.knows_text = text_prefix is not None and len(text_prefix) <= 1
        self.text_lead = text_prefix[0] if text_prefix else -1
        self.encode_key, self.when_full = encode_key, when_full
        self.weighted, self.encodes_values = weighted, encodes_values
        self.most_rows, self.most_bytes = most_rows, most_bytes
        self.encoded_keys = {}
        self.keys, self.forms = FormList(), FormList()
        self.values, self.weights = [], []

    cdef inline bytes encoded(self, key):
        try:
            known = self.encoded_keys.get(key)
        except TypeError:  # The key is a list, say.
            return self.encode_key(key)
        if known is None:
            known = self.encode_key(key)
            if len(self.encoded_keys) < REMEMBERED_KEYS:
                self.encoded_keys[key] = known
        return known

    def add(self, pair):
        cdef Form form
        cdef int64_t word
        key, value = pair
        cdef bint is_text = self.knows_text and type(key) is str and PyUnicode_IS_COMPACT_ASCII(key)
        cdef bytes encoded = None if is_text else self.encoded(key)
        if self.weighted:
            if type(value) is not tuple or len(<tuple>value) != 2:
                value = common.as_pair(value)
            value, weight = <tuple>value
            self.weights.append(weight)
        if self.encodes_values:
            owner = find_form(value, &form, &word)
            self.forms.append(NULL if owner is None else &form)
        else:
            self.values.append(value)
        if is_text:
            form = Form(BYTES, <uint8_t*>PyUnicode_DATA(key), PyUnicode_GET_LENGTH(key))
        else:
            form = Form(BYTES, <uint8_t*>PyBytes_AS_STRING(encoded), PyBytes_GET_SIZE(encoded))
        self.keys.append(&form, self.text_lead if is_text else -1)
        if self.keys.rows >= self.most_rows or self.keys.used + self.forms.used >= self.most_bytes:
            return self.when_full()
        return ()

    def drain(self):
        values, weights, self.values, self.weights = self.values, self.weights, [], []
        keys, forms = self.keys.drain(), self.forms.drain()
        return keys, forms if self.encodes_values else values, weights if self.weighted else None
