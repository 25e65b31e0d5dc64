"""Stand-ins for instruments, behind the vendors' real drivers and in front of a simulated chip."""
