"""Reading a study for people and for the contract. Nothing here changes one."""
