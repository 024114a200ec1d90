"""Sketches as Beam CombineFns and PTransforms."""
