"""The type hint of a result that may be None, which Beam's own ``Optional`` makes too strict."""

import typing

from apache_beam import coders
from apache_beam.coders.typecoders import CoderRegistry
from apache_beam.typehints import typehints


class NoneIfEmpty(typehints.TypeConstraint):
    """The type of a result that is None only if nothing was counted.

    Coders and schemas see an ``Optional``. But a step that asks for the result's own class, or for
    a subclass, is accepted too, since its author may well know what the input holds.

    It is no subclass of Beam's union, which type inference would take apart and build again.
    """

    # Beam's schemas tell an Optional by this and by __args__.
    __origin__ = typing.Union

    def __init__(self, kind: type) -> None:
        self.kind = kind
        self.__args__ = kind, type(None)

    def __eq__(self, other: object) -> bool:
        # Equality is the only part of Beam's check of two hints that the first one can decide.
        wanted = without_none(other)
        if isinstance(wanted, typehints.UnionConstraint):
            return any(self == member for member in wanted.union_types)
        return isinstance(wanted, type) and (
            issubclass(wanted, self.kind) or issubclass(self.kind, wanted)
        )

    def __hash__(self) -> int:
        return hash(self.__args__)

    def __repr__(self) -> str:
        return f"Optional[{self.kind.__name__}]"

    def type_check(self, instance: object) -> None:
        typehints.Optional[self.kind].type_check(instance)

    def _consistent_with_check_(self, sub: object) -> bool:
        return typehints.is_consistent_with(sub, typehints.Optional[self.kind])


def without_none(hint: object) -> object:
    """Return ``X`` for a hint that means ``X`` or None, and any other hint as it is."""
    hint = typehints.normalize(hint)
    if isinstance(hint, NoneIfEmpty):
        return hint.kind
    return typehints.get_concrete_type_from_nullable(hint) if typehints.is_nullable(hint) else hint


class _AsOptional(coders.Coder):
    """Gives NoneIfEmpty the coder of an Optional."""

    @classmethod
    def from_type_hint(  # type: ignore[override]
        cls, typehint: NoneIfEmpty, registry: CoderRegistry
    ) -> coders.Coder:
        return registry.get_coder(typehints.Optional[typehint.kind])


coders.registry.register_coder(NoneIfEmpty, _AsOptional)
