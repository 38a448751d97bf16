"""From files' rows to one frame: headers, several files, a table of params, and tidy rows."""
