"""Proposing designs from a space too large to list. Like the procedures, it does no I/O and keeps no clock."""
