"""Functions and programs as simulators."""
