"""What is read from NEURON during a run, and where it goes."""
