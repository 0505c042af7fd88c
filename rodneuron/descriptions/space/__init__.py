"""Positions on the retina, and patterns and pictures over them."""
