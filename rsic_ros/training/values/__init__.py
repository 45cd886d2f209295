"""How near to its limits the backup will let the robot come."""
