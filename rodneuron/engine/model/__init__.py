"""Turns descriptions into NEURON's sections, junctions, synapses and electrodes."""
