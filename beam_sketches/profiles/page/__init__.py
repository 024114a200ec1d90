"""One self-contained HTML page for a profile or a comparison."""
