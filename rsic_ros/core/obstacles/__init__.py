"""Keeps a base's outline off the points that it sees. hazards.py measures the gaps."""
