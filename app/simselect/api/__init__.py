"""The HTTP interface. Routes parse, delegate and return."""
