"""Use cases: lock, load, apply, commit."""
