"""Many keys at once: a worker holds them in one structure, and shuffles them in blocks."""
