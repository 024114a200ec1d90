"""Making a sketch of some items in one expression."""


def filled(sketch, items, weights=None):
    sketch.update(items, weights)
    return sketch
