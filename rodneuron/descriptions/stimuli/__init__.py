"""Stimuli as users write them."""
