"""From results to flat rows, for files and for BigQuery."""
