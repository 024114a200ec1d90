"""The algorithms, grouped by the question they answer, and their stored form."""
