"""Whatever ``load`` is given, it returns a working sketch or raises CorruptSketchError."""

import base64
import random
import tracemalloc
from collections import Counter

import datasketches as ds
import pytest

import beam_sketches as bs
from beam_sketches.interop import bigquery_format
from beam_sketches.sketches.framework import wire
from tests.fuzz.stored_sketches import check_quantiles

CLASSES = [bs.BigQueryHll, bs.DataSketchesHll, bs.ThetaSketch, bs.DataSketchesKll]
every = pytest.mark.parametrize("cls", CLASSES)


def samples(cls):
    for size in (0, 1, 5, 20, 3000):
        if cls is bs.BigQueryHll:
            sketch = cls(precision=10)
            sketch.update(range(size + 1))
            yield sketch.export()
        elif cls is bs.DataSketchesHll:
            for width in (ds.HLL_4, ds.HLL_6, ds.HLL_8):
                sketch = fed(ds.hll_sketch(8, width), size)
                yield from (sketch.serialize_compact(), sketch.serialize_updatable())
        elif cls is bs.DataSketchesKll:
            yield fed(ds.kll_doubles_sketch(8), size).serialize()
        else:
            sketch = fed(ds.update_theta_sketch(5), size).compact()
            yield from (sketch.serialize(), sketch.serialize(True))


def fed(sketch, size):
    for item in range(size):
        sketch.update(item)
    return sketch


def mutations(originals, count):
    rng = random.Random(0)
    for _ in range(count):
        data = bytearray(rng.choice(originals))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(min(len(data), rng.choice([16, 48, 10_000])) + 1)
            byte = bytes([rng.choice([0, 1, 127, 128, 255, rng.randrange(32), rng.randrange(256)])])
            removed, inserted = rng.choices([0, 1, 4], [1, 5, 1], k=2)
            data[at : at + removed] = inserted * byte
        yield bytes(data)


def check_works(sketch):
    typed = ("float64",) * isinstance(sketch, bs.DataSketchesKll)
    if not typed:
        estimate = sketch.estimate()
        assert 0 <= estimate.lower <= estimate.value <= estimate.upper
    elif sketch.count:
        check_quantiles(sketch)
    assert bs.from_bytes(sketch.to_bytes()).to_bytes() == sketch.to_bytes()
    assert type(sketch).load(sketch.export(), *typed).export() == sketch.export()


def load_kll_of_integers(data):
    return bs.DataSketchesKll.load(data, "int64")


def outcomes(read, inputs):
    counts = Counter()
    for data in inputs:
        try:
            sketch = read(data)
        except bs.CorruptSketchError:
            counts["refused"] += 1
        else:
            check_works(sketch)
            counts["read"] += 1
    return counts


@every
def test_mutated_bytes_give_a_working_sketch_or_a_refusal(cls):
    counts = outcomes(cls.load, mutations(list(samples(cls)), 3000))
    assert min(counts["read"], counts["refused"]) > 20


def test_a_mutated_kll_of_integers_does_too():
    originals = [bs.DataSketchesKll.load(data).export("int64") for data in samples(CLASSES[-1])]
    counts = outcomes(load_kll_of_integers, mutations(originals, 1000))
    assert min(counts["read"], counts["refused"]) > 20


@every
def test_mutated_payloads_under_a_valid_checksum_do_too(cls):
    sketches = [cls.load(data) for data in samples(cls)]
    header, payloads = sketches[0]._header, [sketch._payload() for sketch in sketches]
    sealed = (wire.seal(header, payload, False) for payload in mutations(payloads, 1000))
    counts = outcomes(bs.from_bytes, sealed)
    assert min(counts["read"], counts["refused"]) > 20


@every
def test_every_truncation_and_padding_is_refused(cls):
    # Without their type, doubles that are cut in half would pass for floats.
    typed = ("float64",) * (cls is bs.DataSketchesKll)
    for data in samples(cls):
        for damaged in (*(data[:size] for size in range(1, len(data))), data + b"\0"):
            with pytest.raises(bs.CorruptSketchError):
                cls.load(damaged, *typed)


@every
def test_the_bytes_of_anything_else_are_refused(cls):
    others = [data for other in CLASSES if other is not cls for data in samples(other)]
    for data in (*others, *map(base64.b64encode, samples(cls))):
        with pytest.raises(bs.CorruptSketchError, match="not a"):
            cls.load(data)
    with pytest.raises(bs.CorruptSketchError, match="from_bytes"):
        cls.load(cls().to_bytes())
    with pytest.raises(TypeError, match="b64decode"):
        cls.load("CHAQ")


@pytest.mark.parametrize(
    ("cls", "data"),
    [
        (bs.BigQueryHll, bigquery_format.write(bigquery_format.Message(24, 0, 8, 0, b"", b""))),
        (bs.BigQueryHll, bigquery_format.write(bigquery_format.Message(24, 25, 8, 1, b"\1", b""))),
        (bs.BigQueryHll, bytes.fromhex("0870 8207 ffffffff0f")),
        (bs.BigQueryHll, b"\x28\x01" * 5_000_000),
        (bs.BigQueryHll, bytes(20 << 20)),
        (bs.DataSketchesHll, bytes.fromhex("02 01 07 15 03 0c 00 08")),
        (bs.DataSketchesHll, bytes.fromhex("03 01 07 15 ff 00 00 09 ffffffff")),
        (bs.DataSketchesHll, bytes.fromhex("0a 01 07 15 00 00 00 02") + bytes(32)),
        (bs.ThetaSketch, bytes.fromhex("02 03 03 00 00 1a cc93 ffffffff 00000000")),
        (bs.ThetaSketch, bytes.fromhex("01 04 03 00 04 1a cc93 ffff7f00")),
        (bs.ThetaSketch, bytes.fromhex("01 04 03 01 04 1a cc93 ffff7f00")),
        (
            bs.DataSketchesKll,
            bytes.fromhex("05010f00ffff0800 ffffffffffffff7f ffff3d00" + "00" * 300),
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_size_that_is_only_claimed_allocates_nothing(cls, data):
    tracemalloc.start()
    try:
        outcomes(cls.load, [data])
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()
