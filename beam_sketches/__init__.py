"""Mergeable sketches for Apache Beam."""
