"""Whose NEURON this is: the host program's, a worker's, or an MPI rank's."""
