"""Many cells, and the connections between them."""
