"""A column of any Arrow type, in any layout, has the forms of the values that it holds."""

import pyarrow as pa
import pytest

from beam_sketches.hashing.arrow import encode_array, encode_tuples, plain, whole_forms
from beam_sketches.hashing.arrow_decoding import decode_array
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.layouts import plain_type
from tests.support.columns import Columns


def forms_of(values):
    return [encode(value) or b"" for value in values]


def cases(block):
    for seed in range(60 * block, 60 * (block + 1)):
        columns = Columns(seed)
        yield columns, *columns.column(rows=(0, 1, 12, 12)[seed % 4])


blocks = pytest.mark.parametrize("block", range(5))


@blocks
def test_a_column_has_the_forms_of_its_values_and_of_its_scalars(block):
    for _, array, values in cases(block):
        for column in (array, plain(array)):
            assert whole_forms(*encode_array(column)).to_pylist() == forms_of(values), array.type
        assert forms_of(plain(array)) == forms_of(values), array.type


@blocks
def test_a_plain_column_has_the_same_values_and_no_encoding(block):
    for _, array, values in cases(block):
        column = plain(array)
        column.validate(full=True)
        assert forms_of(column.to_pylist()) == forms_of(values), array.type
        assert column.type == plain_type(array.type)
        assert not any(word in str(column.type) for word in ("dictionary", "view", "run_end"))


@blocks
def test_forms_decode_to_an_equal_column(block):
    for _, array, values in cases(block):
        kind = plain_type(array.type)
        decoded = decode_array(pa.array([b"\0", *forms_of(values)], pa.large_binary())[1:], kind)
        decoded.validate(full=True)
        assert decoded.type == kind
        assert forms_of(decoded.to_pylist()) == forms_of(values), array.type


@blocks
def test_several_columns_have_the_forms_of_tuples_and_decode_to_a_struct(block):
    for columns, array, values in cases(block):
        other, others = columns.column(len(values), depth=0)
        forms = whole_forms(encode_tuples([array, other]), None)
        assert forms.to_pylist() == forms_of(zip(values, others, strict=True)), array.type
        kind = pa.struct({"z": plain_type(array.type), "a": plain_type(other.type)})
        rows = decode_array(forms, kind).to_pylist()
        assert forms_of((row["z"], row["a"]) for row in rows) == forms.to_pylist()
