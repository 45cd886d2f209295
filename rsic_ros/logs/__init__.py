"""Recordings: bags, CSV and NPZ files, read into transitions."""
