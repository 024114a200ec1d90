"""The profile of a whole table."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import pyarrow as pa

from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.profiles import stored
from beam_sketches.profiles.cells import CellParser
from beam_sketches.profiles.column import ColumnProfile, describe
from beam_sketches.profiles.comparison import Comparison, compare
from beam_sketches.profiles.selection import Selection
from beam_sketches.profiles.summary import TableSummary
from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence


class TableProfile(Mapping[str, ColumnProfile]):
    """What is in a table: a ``ColumnProfile`` for the name of each column and nested field.

    It takes one pass over the rows and at most about 150 KB for each column. Profiles merge, even
    where their columns differ.

    >>> profile = TableProfile()
    >>> profile.update(pa.table({"user": ["ann", "bo", "ann", None], "ms": [10, 20, 30, 60]}))
    >>> profile["user"].missing, profile["user"].distinct.value, profile["ms"].mean
    (1, 2.0, 30.0)

    Args:
        seed: of the hash function. Profiles merge and compare only if their seeds are equal.
    """

    def __init__(self, *, seed: int = 0) -> None:
        self._summary = TableSummary(checked_seed(seed))

    @property
    def rows(self) -> int:
        """How many rows the table has."""
        return self._summary.rows

    @property
    def seed(self) -> int:
        """The seed of the hash function."""
        return self._summary.seed

    def update(self, table: pa.Table | pa.RecordBatch) -> None:
        """Take in more rows. A column that cannot be read gets an ``error``; the rest go on.

        Args:
            table: an Arrow table or record batch, or a pandas or Polars DataFrame.
        """
        self._summary.add(table, Selection(), CellParser())

    def merge(self, other: "TableProfile") -> None:
        """Take in the rows of another profile. A column that one side lacks is missing there.

        Args:
            other: a profile with the same seed. It is left as it was.
        """
        theirs = _checked_summary(other, "merge")
        self._summary.merge(theirs.copy() if other is self else theirs)

    def compare(self, other: "TableProfile", confidence: float = DEFAULT_CONFIDENCE) -> Comparison:
        """Return what changed from this table to another.

        Args:
            other: the profile of the newer table, with the same seed.
            confidence: how often each interval holds the truth.
        """
        return compare(
            self._summary, _checked_summary(other, "compare"), checked_confidence(confidence)
        )

    def column(self, name: str, confidence: float = DEFAULT_CONFIDENCE) -> ColumnProfile:
        """Return what ``profile[name]`` does, at another confidence.

        Args:
            name: of a column or a nested field.
            confidence: how often each interval holds the truth.
        """
        return describe(self._summary, name, checked_confidence(confidence))

    def copy(self) -> "TableProfile":
        """Return an equal profile that shares no state with this one."""
        return profile_of(self._summary.copy())

    def to_bytes(self, compress: bool = False) -> bytes:
        """Return the stored form, which ``from_bytes`` reads in this and every later release.

        Args:
            compress: make the bytes smaller, for storage. Equal profiles may then differ in them.
        """
        return stored.dump(self._summary, compress)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "TableProfile":
        """Return a stored profile.

        Args:
            data: what ``to_bytes()`` gave, or the contents of a file from ``--save``.

        Raises:
            CorruptSketchError: the bytes are damaged, or are no profile.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(
                f"from_bytes needs the bytes from to_bytes(), not {type(data).__name__}"
            )
        return profile_of(stored.load(bytes(data)))

    def to_html(
        self, *, title: str = "Table profile", confidence: float = DEFAULT_CONFIDENCE
    ) -> str:
        """Return a self-contained page that shows every column.

        Args:
            title: the page's heading.
            confidence: how often each interval holds the truth.
        """
        from beam_sketches.profiles.page import render  # Jinja takes a while to import.

        columns = [self.column(name, confidence) for name in self]
        return render.profile_page(columns, self.rows, title, checked_confidence(confidence))

    def _repr_html_(self) -> str:
        from beam_sketches.profiles.page import render

        return render.in_frame(self.to_html())

    def __getitem__(self, name: str) -> ColumnProfile:
        return self.column(name)

    def __contains__(self, name: object) -> bool:
        return name in self._summary.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary.names())

    def __len__(self) -> int:
        return len(self._summary.columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TableProfile):
            return NotImplemented
        return self._summary == other._summary

    def __repr__(self) -> str:
        return f"<TableProfile of {self.rows} rows and {len(self)} columns>"

    def __reduce__(self) -> tuple[Callable[[bytes], "TableProfile"], Iterable[bytes]]:
        return TableProfile.from_bytes, (self.to_bytes(),)


def profile_of(summary: TableSummary) -> TableProfile:
    """Return the public face of a summary, which is not copied."""
    profile = TableProfile(seed=summary.seed)
    profile._summary = summary
    return profile


def summary_of(profile: TableProfile) -> TableSummary:
    """Return the state behind a profile, which is not copied."""
    return profile._summary


def _checked_summary(other: object, verb: str) -> TableSummary:
    if not isinstance(other, TableProfile):
        raise TypeError(
            f"cannot {verb} a profile with a {type(other).__name__}; "
            "read stored bytes with TableProfile.from_bytes() first"
        )
    return other._summary
