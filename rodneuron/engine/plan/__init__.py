"""Chooses the solver and the step, and controls the error."""
