"""Which columns a profile describes."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    """A name also stands for all the fields nested under it. With no ``only``, all are wanted."""

    only: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()

    def takes(self, name: str) -> bool:
        is_named = not self.only or any(_is_within(name, wanted) for wanted in self.only)
        return is_named and not any(_is_within(name, unwanted) for unwanted in self.skip)

    def reaches_into(self, name: str) -> bool:
        return self.takes(name) or any(_is_within(wanted, name) for wanted in self.only)

    def not_among(self, names: Iterable[str]) -> list[str]:
        """Return the wanted names that stand for none of these."""
        names = list(names)
        return [want for want in self.only if not any(_is_within(name, want) for name in names)]


def _is_within(name: str, outer: str) -> bool:
    return name == outer or name.startswith((f"{outer}.", f"{outer}[]"))
