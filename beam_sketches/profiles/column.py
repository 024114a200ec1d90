"""What a profile says about one column."""

from dataclasses import dataclass, field

from beam_sketches.profiles.kinds import TEXT, Scale
from beam_sketches.profiles.summary import ColumnSummary, TableSummary
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.results import Distribution, Estimate, Ranking

TOP = 10
RANKS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
NO_VALUES = "empty"
UNREADABLE = "unreadable"

_BYTES_OF_A_HASH = 8


@dataclass(frozen=True)
class ColumnProfile:
    """One column of a ``TableProfile``.

    Attributes:
        name: "a.b" is a field of a record, and "a[]" stands for the elements of the lists in "a".
        type: such as "int", "timestamp", "text" or "numbers as text".
        rows: the table's rows, or for the elements of lists, how many there are.
        missing: how many rows are null, or come from a table that lacks the column.
        unread: how many rows could not be read. They are neither missing nor values.
        error: why one of those could not be read, or None.
        distinct: the number of different values.
        top: the ten most frequent values, with bounds that always hold.
        second_moment: F2, the sum of the squared counts of the values.
        agreement: the chance that two rows with values have the same one. It is 0 for a key.
        distribution: of numbers and times, or else None. Times are in seconds since 1970.
        scale: what the distribution measures: "number", "time" or "duration".
        histogram: the sketch behind the distribution, for any other quantile or rank.
    """

    name: str
    type: str
    rows: int
    missing: int
    unread: int
    error: str | None
    distinct: Estimate
    top: Ranking
    second_moment: Estimate
    agreement: Estimate
    distribution: Distribution | None
    scale: str | None
    histogram: AdaptiveHistogram | None = field(repr=False)

    @property
    def values(self) -> int:
        """How many rows have a value."""
        return self.rows - self.missing - self.unread

    @property
    def mean(self) -> float | None:
        """The mean of the distribution, if there is one."""
        return None if self.histogram is None else self.histogram.sum / self.histogram.count

    @property
    def others(self) -> int | None:
        """How many values the distribution leaves out: NaNs, and text that is no number or time."""
        return None if self.distribution is None else self.values - self.distribution.count


def describe(table: TableSummary, name: str, confidence: float) -> ColumnProfile:
    column = table.columns[name]
    values = column.values
    rows = table.rows_of(column)
    scale = _main_scale(column)
    histogram = None if scale is None else column.histograms[scale].copy()
    moment = clamped(column.sketches.moments.second_moment(confidence), values, values**2)
    top = column.sketches.ranking.top(TOP)
    hitters = [hitter._replace(item=restored(hitter.item, column)) for hitter in top.hitters]
    return ColumnProfile(
        name=name,
        type=_type_name(column, scale),
        rows=rows,
        missing=rows - values - column.unread,
        unread=column.unread,
        error=column.cause if column.unread else None,
        distinct=distinct_values(column, confidence),
        top=top._replace(hitters=hitters),
        second_moment=moment,
        agreement=_agreement(moment, values),
        distribution=None if histogram is None else histogram.distribution(RANKS),
        scale=None if scale is None else scale.name.lower(),
        histogram=histogram,
    )


def distinct_values(column: ColumnSummary, confidence: float) -> Estimate:
    """The sample of hashes is exact for longer, and beyond that the registers are more precise."""
    sample = column.sketches.sample
    if len(sample.state()) < _BYTES_OF_A_HASH * sample.k:
        return sample.estimate(confidence)
    return clamped(column.sketches.distinct.estimate(confidence), 1, column.values)


def clamped(estimate: Estimate, least: float, most: float) -> Estimate:
    """Return an estimate moved into a range that is certain to hold the truth."""
    value, lower, upper = (float(min(max(number, least), most)) for number in estimate[:3])
    return Estimate(value, lower, upper, estimate.confidence)


def restored(item: object, column: ColumnSummary) -> object:
    """Sketches give True back as 1, since the two are one item."""
    return bool(item) if column.kinds.keys() == {"bool"} else item


def _agreement(moment: Estimate, values: int) -> Estimate:
    # F2 counts the ordered pairs of rows that agree, each row with itself among them.
    pairs = max(values * (values - 1), 1)
    value, lower, upper = ((number - values) / pairs for number in moment[:3])
    return clamped(Estimate(value, lower, upper, moment.confidence), 0, 1)


def _main_scale(column: ColumnSummary) -> Scale | None:
    """Text has a distribution only if most of its cells lie on one scale."""
    counts = {scale: column.histograms[scale].count for scale in sorted(column.histograms)}
    scale = max(counts, key=counts.__getitem__, default=None)
    return scale if scale is not None and 2 * counts[scale] > column.kinds[TEXT] else None


def _type_name(column: ColumnSummary, scale: Scale | None) -> str:
    if column.kinds.keys() == {TEXT} and scale is not None:
        return f"{scale.name.lower()}s as text"
    # JSON writes 2.0 as 2, and the two are one value.
    kinds = column.kinds.keys() - ({"int"} if "float" in column.kinds else set())
    return " or ".join(sorted(kinds)) or (UNREADABLE if column.unread else NO_VALUES)
