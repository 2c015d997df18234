"""One format a file. Each has a `probe`, which `recognition` tries in turn."""
