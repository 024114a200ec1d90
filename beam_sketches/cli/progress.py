"""Watching a pipeline from the process that started it, and showing a bar on a terminal."""

import contextlib
import dataclasses
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator

from beam_sketches.files.errors import InputError
from beam_sketches.files.plan import Part
from beam_sketches.files.reading import Output, Reader

_SECONDS_BETWEEN_FRAMES = 0.2
_WIDEST_BAR = 30


class Watch:
    """Shared with the workers that run in this process. Others cannot find it, and do without."""

    def __init__(self, activity: str, total_bytes: int) -> None:
        self.name = uuid.uuid4().hex
        self.failure: InputError | None = None
        self._activity, self._total_bytes, self._bytes_read = activity, total_bytes, 0
        self._lock, self._started = threading.Lock(), time.monotonic()

    def advance(self, size: int) -> None:
        with self._lock:
            self._bytes_read += size

    def describe(self, width: int) -> str:
        elapsed = time.monotonic() - self._started
        if not self._bytes_read:
            return f"{self._activity}  {_clock(elapsed)}"
        done = min(self._bytes_read / max(self._total_bytes, 1), 1)
        if done > 0.999:
            return f"merging sketches  {_clock(elapsed)}"
        figures = (
            f"{done:4.0%}  {self._bytes_read / 1e6:,.0f} of {self._total_bytes / 1e6:,.0f} MB  "
            f"{_clock(elapsed / done - elapsed)} left"
        )
        length = min(_WIDEST_BAR, width - len(self._activity) - len(figures) - 4)
        bar = f" [{'#' * int(done * length):-<{length}}]" if length >= 5 else ""
        return f"{self._activity}{bar} {figures}"


_WATCHES: dict[str, Watch] = {}


@dataclasses.dataclass(frozen=True)
class WatchedReader(Reader):
    """Reports its progress; and when one worker meets a bad row, the others stop at once."""

    watch_name: str = ""

    def read(self, part: Part) -> Iterator[Output]:
        watch = _WATCHES.get(self.watch_name)
        if watch is None:
            yield from super().read(part)
        elif watch.failure is None:
            try:
                for output in super().read(part):
                    if watch.failure is not None:
                        return
                    yield output
            except InputError as error:
                watch.failure = watch.failure or error

    def report_progress(self, size: int) -> None:
        if watch := _WATCHES.get(self.watch_name):
            watch.advance(size)


@contextlib.contextmanager
def watching(activity: str, total_bytes: int, *, show: bool) -> Iterator[Watch]:
    watch, finished = Watch(activity, total_bytes), threading.Event()
    painter = threading.Thread(target=_paint, args=(watch, finished), daemon=True)
    _WATCHES[watch.name] = watch
    if show:
        painter.start()
    try:
        yield watch
        del _WATCHES[watch.name]
    except BaseException:
        # Beam leaves the other threads running. The watch stays, to tell them to stop.
        watch.failure = InputError("the run has failed")
        raise
    finally:
        finished.set()
        if show:
            painter.join()
    if watch.failure is not None:
        raise watch.failure


def _paint(watch: Watch, finished: threading.Event) -> None:
    shown = ""
    while not finished.wait(_SECONDS_BETWEEN_FRAMES):
        width = _terminal_width() - 1
        line = watch.describe(width)[:width]
        print("\r" + line.ljust(len(shown))[:width], end="", file=sys.stderr, flush=True)
        shown = line
    print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)


def _terminal_width() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except OSError:
        return 80


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))
