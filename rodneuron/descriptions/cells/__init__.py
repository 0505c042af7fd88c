"""One cell: its anatomy, mechanisms, parameters and synapses."""
