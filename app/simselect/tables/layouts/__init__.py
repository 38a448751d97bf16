"""Reading a table of each shape: long, wide, or a single row."""
