"""What follows from a state and a command: the ensemble, its memory and its rollouts."""
