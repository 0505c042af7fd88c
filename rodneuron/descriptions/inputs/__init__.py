"""Stimuli as numbers for each cell, which is how the engine takes them."""
