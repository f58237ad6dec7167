"""Subjective tests: from a list of clips to a folder whose page shows them to viewers and keeps their votes."""
