"""Compiles the NMODL files and loads them into NEURON."""
