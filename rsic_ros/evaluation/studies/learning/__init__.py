"""Reinforcement learning from scratch behind the filter, beside the same learner without it."""
