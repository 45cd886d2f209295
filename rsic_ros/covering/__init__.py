"""Covers an arm's collision shapes with spheres, and finds the links that could touch."""
