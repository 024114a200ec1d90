from beam_sketches.kernels.portable.iterators import next_items as next_items
