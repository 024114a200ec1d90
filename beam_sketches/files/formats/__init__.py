"""One reader for each format. Each yields batches of the wanted columns, as the file holds them."""
