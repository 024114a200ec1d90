"""How many different items."""
