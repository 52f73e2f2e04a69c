# The comparison of a design with its rivals; the config's rates take the place of a device.
hamiltonian: {model: ising, n: 9, field: 1.1}
times: [2.2]
observables: [each Z, each ZZ]
design: {shots: 1000000, max_steps: 16, patch_qubits: 7}
