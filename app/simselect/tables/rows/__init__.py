"""Which of a frame's rows are runs, of which design, and in which order."""
