"""Watching a pipeline from the process that started it, and showing a bar on a terminal."""

import contextlib
import dataclasses
import sys
import threading
import uuid
from collections.abc import Iterator
from typing import NoReturn

from tqdm import tqdm

from beam_sketches.files.errors import InputError
from beam_sketches.files.plan import Part
from beam_sketches.files.reading import Output, Reader

_SECONDS_BETWEEN_FRAMES = 0.2
_BAR = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}B of {total_fmt}B, {remaining} left"
_CLOCK = "{desc} {elapsed}"


class Watch:
    """Shared with the workers that run in this process. Others cannot find it, and do without."""

    def __init__(self, bar: "tqdm[NoReturn]") -> None:
        self.name = uuid.uuid4().hex
        self.failure: InputError | None = None
        self._bar, self._lock = bar, threading.Lock()

    def advance(self, size: int) -> None:
        with self._lock:
            if self._bar.disable:
                return
            self._bar.bar_format = _BAR
            if self._bar.n + size > 0.999 * (self._bar.total or 0):
                self._bar.bar_format, self._bar.desc = _CLOCK, "merging sketches"
            self._bar.update(size)

    def say(self, remark: str) -> None:
        """Print a line above the bar."""
        self._bar.write(remark, file=sys.stderr)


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
    def keep_the_clock_going() -> None:
        while not finished.wait(_SECONDS_BETWEEN_FRAMES):
            bar.refresh()

    bar = tqdm(
        desc=activity,
        total=total_bytes,
        bar_format=_CLOCK,  # Until a worker of this process reports some progress.
        unit_scale=True,
        dynamic_ncols=True,
        smoothing=0,
        leave=False,
        disable=not show,
    )
    watch, finished = Watch(bar), threading.Event()
    painter = threading.Thread(target=keep_the_clock_going, daemon=True)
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
        bar.close()
    if watch.failure is not None:
        raise watch.failure
