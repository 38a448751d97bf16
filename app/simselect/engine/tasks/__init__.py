"""Which tasks go to which worker. Nothing here changes a study."""
