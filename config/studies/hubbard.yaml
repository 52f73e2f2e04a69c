# Spins up on the left of a Hubbard chain and down on the right, on a line of 12 qubits.
hamiltonian: {model: hubbard, n: 6, interaction: 4, grouping: swap_network}
initial_state: domain_wall
steps: [8, 12, 16]
times: {start: 0.25, stop: 2, step: 0.25}
static: {symmetric: true}
observables: [each magnetisation, double occupancy]
