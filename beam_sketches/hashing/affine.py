"""The pairwise independent family Ax + b over GF(2), where adding is exclusive or."""

from dataclasses import dataclass

from beam_sketches.hashing.seeds import derive


@dataclass(frozen=True)
class Affine:
    """x -> Ax + b, for x a vector of bits. Bit i of x picks ``columns[i]`` of A.

    With uniform A and b, its values at any two different points are independent and uniform: b
    makes the first uniform, and a column that only one of the points picks makes their difference
    so. No four values are independent if their points sum to zero.

    >>> bin(Affine(columns=(0b011, 0b110), offset=0b001)(0b11))
    '0b100'

    Carter and Wegman, "Universal classes of hash functions", 1979.
    """

    columns: tuple[int, ...]
    offset: int

    @classmethod
    def draw(cls, seed: int, index: int) -> "Affine":
        """Return member ``index`` of the sequence of 64-bit maps that ``seed`` stands for."""
        member = derive(seed, "affine", index)
        return cls(tuple(derive(member, "column", i) for i in range(64)), derive(member, "offset"))

    def __call__(self, x: int) -> int:
        value = self.offset
        for bit, column in enumerate(self.columns):
            if x >> bit & 1:
                value ^= column
        return value
