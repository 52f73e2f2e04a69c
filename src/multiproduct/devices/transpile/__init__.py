"""From a circuit to the gates and qubits of a device."""
