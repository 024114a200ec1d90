"""The hot loops of BigQuery's and DataSketches' sketches, chosen like the other kernels."""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.entries import add_entries, entry_hashes, unpack_entries
    from beam_sketches.kernels.portable.foreign import (
        CouponHasher,
        Fingerprinter,
        ForeignHasher,
        ThetaHasher,
        raise_slots,
        values_below,
    )
else:
    from beam_sketches.kernels.native.foreign import (
        CouponHasher,
        Fingerprinter,
        ForeignHasher,
        ThetaHasher,
        add_entries,
        entry_hashes,
        raise_slots,
        unpack_entries,
        values_below,
    )

__all__ = [
    "CouponHasher",
    "Fingerprinter",
    "ForeignHasher",
    "ThetaHasher",
    "add_entries",
    "entry_hashes",
    "raise_slots",
    "unpack_entries",
    "values_below",
]
