"""The margins and settings of a learned model, from its errors."""
