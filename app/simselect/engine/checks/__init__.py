"""Doubts about the data: what is noted of runs, files and histories in order to raise them."""
