"""The adversary: it searches for the deepest way into a limit or an obstacle."""
