"""Windows that follow the calendar of a time zone."""
