"""Where transitions come from: a log, a plant, or the ensemble itself."""
