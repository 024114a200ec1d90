"""What lets a DoFn have real annotations."""

from typing import cast

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow
from apache_beam.typehints.decorators import IOTypeHints
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo

# Beam's markers for the arguments that it fills in, each with the type that it gives.
WINDOW = cast(BoundedWindow, beam.DoFn.WindowParam)
TIMESTAMP = cast(Timestamp, beam.DoFn.TimestampParam)
PANE = cast(PaneInfo, beam.DoFn.PaneInfoParam)


class TypedDoFn(beam.DoFn):
    """A DoFn whose annotations are only for type checkers.

    Beam would otherwise enforce the annotations of ``process``, and choose coders by them.
    """

    def default_type_hints(self) -> IOTypeHints:
        return IOTypeHints.empty()
