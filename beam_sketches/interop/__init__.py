"""Sketches in the formats of BigQuery and Apache DataSketches."""
