"""Seeded damage to sample files. Set FUZZ_ROUNDS for a longer search."""

import os
import random

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
PIECES = [*b'"\\\n\r ,:[]{}-+.09eTZ/\0\xff', *b'"\n']


def mutations(sample, seed):
    generator = random.Random(seed)
    for _ in range(ROUNDS):
        data = bytearray(sample)
        for _ in range(generator.choice([1, 1, 2, 4])):
            at = generator.randrange(len(data) + 1)
            piece = generator.choice(
                [b"", bytes([generator.choice(PIECES)]), generator.randbytes(1)]
            )
            repeats = generator.choice([1, 1, 1, 30])
            data[at : at + generator.choice([0, 1, 1, 5])] = piece * repeats
        yield bytes(data)
