"""The table path: grouping and sketching Arrow tables with no Python work per row."""
