"""What nothing declares: shifts, levels and swapped inputs."""
