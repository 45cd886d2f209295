"""What takes over after a command: stopping where that suffices, or else a learned policy."""
