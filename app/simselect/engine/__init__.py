"""One study in memory: tasks, leases, ordering, stopping and status. No I/O and no clock."""
