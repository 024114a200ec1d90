"""Speed, memory and accuracy, measured beside peers. Not installed."""
