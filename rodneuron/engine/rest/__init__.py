"""Finds the steady state that a run starts from."""
