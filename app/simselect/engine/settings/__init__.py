"""From a spec to resolved settings, and from those to a procedure's problem."""
