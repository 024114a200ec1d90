"""The textbook sketches, for teaching and comparing. Each has a better replacement."""
