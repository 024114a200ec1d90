"""Coverage-guided fuzzing with atheris: ``python -m tests.fuzz.search TARGET [libFuzzer flags]``.

The suite keeps quick seeded versions of the same checks.
"""

import contextlib
import sys
import tempfile
from pathlib import Path


def stored(folder):
    from tests.fuzz import stored_sketches
    from tests.support.subjects import ALL, NUMERIC

    samples = [data for each in ALL + NUMERIC for data in stored_sketches.samples(each)]
    return samples, stored_sketches.check


def coded(folder):
    from tests.fuzz import coded_bitmaps

    return coded_bitmaps.samples(), coded_bitmaps.check


def profiles(folder):
    from tests.fuzz import stored_profiles

    return stored_profiles.samples(), stored_profiles.check


def foreign(folder):
    from tests.interop.test_untrusted_bytes import CLASSES, load_kll_of_integers, outcomes, samples

    def check(data):
        for cls in CLASSES:
            outcomes(cls.load, [data])
        outcomes(load_kll_of_integers, [data])

    return [data for cls in CLASSES for data in samples(cls)], check


def saved(folder):
    from beam_sketches.files import InputError
    from tests.files.test_saved import load, save

    path = folder / "saved.parquet"
    save(path)

    def check(data):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            load(path)

    return [path.read_bytes()], check


def logs(folder):
    return _reading(folder, ".log")


def texts(folder):
    return _reading(folder, ".csv", ".json", ".jsonl", ".txt")


def tables(folder):
    return _reading(folder, ".parquet", ".orc", ".arrow", ".arrows", ".avro")


def _reading(folder, *suffixes):
    """The first byte chooses the file's name, and whether all its columns are read."""
    from beam_sketches.files import InputError
    from beam_sketches.files.options import Field, ReadOptions
    from beam_sketches.files.plan import make_plan
    from beam_sketches.files.reading import Reader
    from beam_sketches.files.sources import find_sources
    from tests.files.test_fuzz import SAMPLES, TIMES

    cases = [(name, every) for name in SAMPLES if name.endswith(suffixes) for every in (0, 1)]

    def check(data):
        name, every_column = cases[sum(data[:1]) % len(cases)]
        columns = () if every_column else SAMPLES[name][1:]
        fields = [Field(each, each, "timestamp", True) for each in columns if each in TIMES]
        fields += [Field(each, each) for each in columns if each not in TIMES]
        options = ReadOptions(every_column=bool(every_column), columns_at_once=2)
        (folder / name).write_bytes(data[1:])
        with contextlib.suppress(InputError):
            plan = make_plan(find_sources([str(folder / name)]), fields, options)
            for part in plan.parts:
                list(Reader(plan.fields, plan.options, True).read(part))

    return [bytes([at]) + SAMPLES[name][0] for at, (name, _) in enumerate(cases)], check


def times(folder):
    import pyarrow as pa

    from beam_sketches.files.options import ReadOptions
    from beam_sketches.files.values.one_by_one import BadValueError
    from beam_sketches.files.values.times import parse_time, to_instants

    options = ReadOptions(timezone="America/New_York")

    def check(data):
        text, careful = data.decode("utf-8", "replace"), None
        with contextlib.suppress(BadValueError):
            careful = parse_time(text, options)
        fast = to_instants(pa.array([text]), options).values.cast("int64")
        assert fast.to_pylist() == [careful], (text, fast, careful)

    samples = ["2024-03-14T10:30:00.123+05:30", "2024-11-03 01:30", "14/Mar/2024:10:30:00 -0700"]
    return [text.encode() for text in (*samples, "1710412200.5")], check


def main(name, *flags):
    import atheris

    targets = (stored, profiles, coded, foreign, saved, logs, texts, tables, times)
    target = {each.__name__: each for each in targets}[name]
    with tempfile.TemporaryDirectory() as folder:
        with atheris.instrument_imports(include=["beam_sketches"]):
            samples, check = target(Path(folder))
        corpus = Path(folder, "corpus")
        corpus.mkdir()
        for index, sample in enumerate(samples):
            (corpus / str(index)).write_bytes(sample)
        limits = ["-timeout=20", "-rss_limit_mb=2048", "-max_len=20000"]
        atheris.Setup([sys.argv[0], str(corpus), *limits, *flags], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
