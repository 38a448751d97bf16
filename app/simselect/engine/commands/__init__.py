"""What can be done to a study. Each command checks everything first, so a refused one changes nothing."""
