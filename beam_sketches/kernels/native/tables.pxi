cdef extern from "tables.h" nogil:
    int bs_polynomial(
        const uint64_t* c, size_t terms, const uint64_t* hashes, size_t n, uint64_t* out
    )
    int bs_table_add(
        uint64_t* table, size_t depth, size_t width, const uint64_t* coefficients, size_t terms,
        const uint64_t* hashes, const uint64_t* weights, size_t n,
    )


def evaluate_polynomial(coefficients, hashes):
    cdef View terms = view_of(coefficients), source = view_of(hashes)
    if terms.size < 8:
        raise ValueError("a polynomial needs a coefficient")
    values = np.empty(source.size // 8, np.uint64)
    cdef View out = view_of(values, True)
    with nogil:
        bs_polynomial(
            <uint64_t*>terms.data, terms.size // 8,
            <uint64_t*>source.data, source.size // 8, <uint64_t*>out.data,
        )
    return values


def table_add(table, coefficients, hashes, weights):
    cdef View cells = view_of(table, True), rows = view_of(coefficients), source = view_of(hashes)
    cdef View weighted = view_weights(weights, source.size // 8)
    cdef Py_ssize_t depth, width, terms = coefficients.shape[1]
    depth, width = table.shape
    if terms not in (2, 4) or rows.size != 8 * depth * terms:
        raise ValueError("each row needs two or four coefficients")
    if cells.size != 8 * depth * width or not 0 < width < 1LL << 32:
        raise ValueError("the table must hold 64-bit cells")
    with nogil:
        bs_table_add(
            <uint64_t*>cells.data, depth, width, <uint64_t*>rows.data, terms,
            <uint64_t*>source.data, <uint64_t*>weighted.data, source.size // 8,
        )
