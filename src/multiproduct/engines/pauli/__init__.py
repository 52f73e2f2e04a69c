"""Local observables on any graph, by propagating Pauli strings back through a circuit."""
