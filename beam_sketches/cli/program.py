"""The entry point: reads the command line, runs a command, and turns a failure into one line."""

import contextlib
import gc
import importlib
import importlib.metadata
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from beam_sketches.cli.arguments import PROGRAM, UsageError, make_parsers

_MODULES = {"merge": "merge", "inspect": "describe", "profile": "profile", "compare": "compare"}
_LONGEST_FOREIGN_MESSAGE = 1500
# A runner hands a worker's error back inside its own text, with the tracebacks of both.
_WORKERS_ERROR = re.compile(r"\b\w+Error: (?!.*Traceback)([^\n]+?) \[while running ")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command. Returns 0, or 1 if it failed, or 2 if the command line was wrong."""
    words = list(sys.argv[1:] if argv is None else argv)
    verbose = "--verbose" in words
    try:
        with _beams_log(verbose), _cleaning_up_when_terminated():
            _run(words)
        return 0
    except SystemExit as stop:  # After --help, or a signal.
        return int(stop.code or 0)
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted; nothing was written", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if verbose and not isinstance(error, UsageError):
            raise
        print(f"{PROGRAM}: {_one_line(error)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1


def _run(words: list[str]) -> None:
    program, commands = make_parsers()
    if not words or words[0] not in commands:
        if not program.parse_args(words).version:
            raise UsageError(f"name a command: {', '.join(commands)}; see {PROGRAM} --help")
        print(PROGRAM, importlib.metadata.version("beam-sketches"))
        return
    parser = commands[words[0]]
    if {"-h", "--help"} & set(words):
        parser.parse_args(["--help"])

    _import_beam()  # Late, because it takes a second or two.
    from beam_sketches.cli.beam_flags import split_flags

    ours, beams = split_flags(words[1:], parser)
    arguments = parser.parse_intermixed_args(ours)
    arguments.beam_flags = beams
    importlib.import_module(f"{__package__}.{_MODULES.get(words[0], 'count')}").run(arguments)


def _import_beam() -> None:
    """Keeps the garbage collector from walking Beam's modules, then and at every later turn."""
    if "apache_beam" in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        importlib.import_module("apache_beam")
        gc.freeze()
    finally:
        gc.enable()


def _one_line(error: Exception) -> str:
    message = str(error)
    if match := _WORKERS_ERROR.search(f"{type(error).__name__}: {message}"):
        message = match[1]
    elif not isinstance(error, UsageError | ValueError):
        message = " ".join(message.split())[-_LONGEST_FOREIGN_MESSAGE:]
        message = f"{type(error).__name__}: {message} (--verbose shows more)"
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in message
    )


@contextlib.contextmanager
def _beams_log(verbose: bool) -> Iterator[None]:
    if verbose:
        logging.basicConfig(level=logging.INFO)
        yield
        return
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _cleaning_up_when_terminated() -> Iterator[None]:
    """By default SIGTERM ends Python on the spot, which would leave temporary files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
