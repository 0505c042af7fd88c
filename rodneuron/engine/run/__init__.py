"""Advances time."""
