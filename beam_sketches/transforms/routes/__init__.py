"""The ways in which a combine per key can run, and the choice between them."""
