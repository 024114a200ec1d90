"""Reading files as tables, and writing results and saved sketches."""
