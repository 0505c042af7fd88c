"""Cells, lattices and stimuli: frozen, validated, picklable values that know no NEURON."""

from rodneuron.descriptions import old_modules

old_modules.install()
