"""Studies from Python: over HTTP or in memory, behind the same methods."""
