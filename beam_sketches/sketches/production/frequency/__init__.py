"""Which items are heavy, and how often an item occurs."""
