"""The way out: a study as a file."""
