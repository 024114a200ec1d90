"""The flags that say how files are read."""

import argparse


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--rejects", metavar="FILE", help="keep unreadable rows here, and go on")
    add(
        "--type",
        action="append",
        default=[],
        metavar="NAME=TYPE",
        help="read a column as text, int, float, bool, date or timestamp",
    )
    add("--missing", action="append", metavar="TEXT", help="stands for no value, such as NA")
    add(
        "--input-format", metavar="FORMAT", help="parquet, orc, arrow, avro, csv, json, log or text"
    )
    add("--encoding", metavar="NAME", help="such as cp1252; UTF-8 and UTF-16 need no flag")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="between cells; tab may be spelt out")
    add("--header-line", type=int, metavar="N", help="0 for none: the columns are then 1, 2, ...")
    add("--no-quoting", action="store_true", help="quotes in CSV are plain text")
    add("--backslash-escapes", action="store_true", help='in CSV, \\" is a quote, as Spark writes')
    add("--comment", metavar="TEXT", help="skip the lines of CSV that begin with this, such as '#'")
    add("--verbatim", action="store_true", help="keep spaces, Unicode forms and words' capitals")
    add("--decimal-mark", metavar="CHAR", help=". or , (the other then separates thousands)")
    add(
        "--timezone",
        metavar="ZONE",
        help="of calendar windows, and of times that name none (default UTC)",
    )
    add("--time-format", metavar="FORMAT", help="such as '%%d/%%m/%%Y', or s, ms, us, ns or excel")
    add(
        "--repeated-hour",
        metavar="WHICH",
        help="first or second, for local times in the hour when clocks go back",
    )
    add("--split-bytes", type=int, metavar="N", help="size of a worker's part; 0 for whole files")


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
