"""The `rsic` command: a thin file for each subcommand."""
