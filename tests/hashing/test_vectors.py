"""docs/formats/index.md is the definition, so its vectors are read from it. They never change."""

import datetime
import re
import struct
from decimal import Decimal
from uuid import UUID

import pytest
from xxhash import xxh3_64_intdigest

import beam_sketches as bs
from beam_sketches import kernels
from beam_sketches.hashing.canonical import Tag, encode
from beam_sketches.hashing.polynomial import Polynomial
from tests.support.manual import text_of

PAGE = text_of("docs/formats/index.md")
VECTORS = re.findall(r"^\| `(.+)` \| `([0-9a-f ]+)` \| `([0-9a-f]{16})` \|$", PAGE, re.MULTILINE)


def derive(seed, purpose, index):
    return xxh3_64_intdigest(struct.pack("<QQ", seed, index) + purpose)


def test_every_tag_has_a_vector():
    assert {int(form[:2], 16) for _, form, _ in VECTORS} == set(Tag) - {Tag.NULL}


@pytest.mark.parametrize(("source", "form", "hashed"), VECTORS)
def test_items_have_the_documented_form_and_hash(source, form, hashed):
    item = eval(source, {**vars(datetime), "Decimal": Decimal, "UUID": UUID})
    form = bytes.fromhex(form)
    assert encode(item) == form
    assert kernels.ItemHasher(0).hash_item(item) == int(hashed, 16)
    for seed in (0, 2**64 - 1):
        by_formula = xxh3_64_intdigest(form[1:], derive(seed, b"tag", form[0]))
        assert kernels.ItemHasher(seed).hash_item(item) == by_formula


def test_polynomials_have_the_documented_coefficients():
    paragraph = PAGE[PAGE.index("For seed 0 and `i` = 0") :].partition("\n\n")[0]
    documented = re.findall("`(0x[0-9a-f]+)`", paragraph)
    assert [hex(c) for c in Polynomial.draw(4, 0, 0).coefficients] == documented
    by_formula = [derive(derive(7, b"polynomial", 2), b"term", j) % (2**61 - 1) for j in range(4)]
    assert list(Polynomial.draw(4, 7, 2).coefficients) == by_formula


def test_a_sketch_has_the_documented_bytes():
    sketch = bs.UltraLogLog()
    sketch.add("é")
    assert sketch.to_bytes() == bytes.fromhex(re.search("42534b54 .*", PAGE)[0])
