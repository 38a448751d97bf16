"""Selection procedures, one to a file. Each minimises column 0 subject to upper limits on the other columns."""
