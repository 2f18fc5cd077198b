"""Stepping through a run, explaining one request, and comparing two runs."""
