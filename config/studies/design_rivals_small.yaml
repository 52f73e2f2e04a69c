hamiltonian: {model: ising, n: 6, field: 1.1}
times: [1.2]
observables: ["[Z2 Z3]", "[Z2]"]
design: {shots: 1000000, max_steps: 8, patch_qubits: 5}
