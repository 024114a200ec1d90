"""The k-wise independent family: random polynomials of degree k - 1 over a prime field."""

from dataclasses import dataclass

from beam_sketches.hashing.seeds import derive

MERSENNE_61 = (1 << 61) - 1


@dataclass(frozen=True)
class Polynomial:
    """x -> c0 + c1 x + c2 x^2 + ... mod ``prime``.

    With k uniform coefficients, its values at any k different points are independent and
    uniform, because exactly one such polynomial passes through k given points. k = 2 is the
    pairwise independent ax + b mod p.

    >>> Polynomial((1, 2), prime=7)(5)
    4

    Wegman and Carter, "New hash functions and their use in authentication and set equality", 1981.
    """

    coefficients: tuple[int, ...]
    prime: int = MERSENNE_61

    @classmethod
    def draw(cls, independence: int, seed: int, index: int) -> "Polynomial":
        """Return member ``index`` of the sequence of polynomials that ``seed`` stands for."""
        member = derive(seed, "polynomial", index)
        return cls(tuple(derive(member, "term", i) % MERSENNE_61 for i in range(independence)))

    def __call__(self, x: int) -> int:
        value = 0
        for coefficient in reversed(self.coefficients):
            value = (value * x + coefficient) % self.prime
        return value
