"""The loop that runs a study's tasks, and what keeps it safe."""
