"""More accuracy or more confidence, from independent copies of a sketch."""
