"""Plain text, by line or by word."""

import functools
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.formats.base import Batch, LineFormat, Row, Span
from beam_sketches.files.lines import line_array
from beam_sketches.files.values import text

COLUMNS = ("line", "word")

_BETWEEN_WORDS = r"[^\pL\pM\pN']+"
_ASCII_WORD_BYTES = bytes(
    byte if chr(byte).isalnum() or chr(byte) in "'\n" else ord(" ") for byte in range(256)
)


class PlainText(LineFormat):
    """A word is a run of letters, digits and apostrophes that is not a number."""

    def _find_columns(self) -> None:
        indices = self._select(COLUMNS, every=[0])
        self._wanted = {name: COLUMNS[index] for name, index in indices.items()}

    def _parse(self, blocks: Iterable[tuple[int, bytes]], span: Span) -> Iterator[Batch]:
        for first, block in blocks:
            stored = line_array(block)
            lines, causes = text.decode(stored, self.options)
            if self.options.verbatim:
                lines = pc.ascii_rtrim(lines, "\n")
            else:
                lines = pc.utf8_trim_whitespace(text.compose_accents(lines))
            if "word" in self._wanted.values():
                words, line_of_row = self._words(block, lines)
            else:
                words, line_of_row = lines[:0], pc.indices_nonzero(pc.binary_length(lines))
            columns = {
                name: words if column == "word" else lines.take(line_of_row)
                for name, column in self._wanted.items()
            }
            unreadable = [
                (Row(first + index, stored[index].as_py()), cause)
                for index, cause in causes.items()
            ]
            find = functools.partial(locate, stored, line_of_row, first)
            yield Batch(len(line_of_row), columns, find, unreadable)

    def _words(self, block: bytes, lines: pa.Array) -> tuple[pa.Array, pa.Array]:
        if block.isascii():
            spaced = line_array(block.translate(_ASCII_WORD_BYTES)).view(pa.string())
            by_line = pc.ascii_split_whitespace(spaced)
            lower = pc.ascii_lower
        else:
            straightened = pc.replace_substring(lines, "\N{RIGHT SINGLE QUOTATION MARK}", "'")
            by_line = pc.split_pattern_regex(straightened, _BETWEEN_WORDS)
            lower = pc.utf8_lower
        words = by_line.flatten()
        is_word = pc.and_not(pc.not_equal(words, ""), pc.utf8_is_numeric(words))
        words = words.filter(is_word)
        line_of_row = pc.list_parent_indices(by_line).filter(is_word)
        return (words if self.options.verbatim else lower(words)), line_of_row


def locate(lines: pa.Array, line_of_row: pa.Array, first: int, index: int) -> Row:
    line = line_of_row[index].as_py()
    return Row(first + line, lines[line].as_py())
