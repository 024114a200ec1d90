"""What an item is: its canonical form, its hash, and the hash families built on that."""
