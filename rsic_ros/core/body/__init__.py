"""Keeps an arm's links off each other and off a scene. hazards.py measures the gaps."""
