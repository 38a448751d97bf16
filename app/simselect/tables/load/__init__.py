"""The way in: a file's runs into a study."""
