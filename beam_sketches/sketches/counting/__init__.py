"""How many items, approximately."""
