# A transverse-field Ising quench on 127 qubits. It needs the `pauli` extra.
hamiltonian: {model: ising, lattice: heavy_hex, n: 127, field: 1.0}
times: [0.25, 0.5, 0.75, 1.0]
observables: {spin: "[Z62]", bond: "[Z62 Z63]"}
engine: pauli
device: {noise: {two_qubit: 0.002}, shots: 1000000}
design: {shots: 1000000, max_steps: 12}
methods: [static]  # beside the design: these single circuits, and their plain MPF
steps: [3, 6]
static: {symmetric: true}
