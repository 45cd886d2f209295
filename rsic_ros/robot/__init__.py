"""What a robot is to the filter: its description, message paths and constraints."""
