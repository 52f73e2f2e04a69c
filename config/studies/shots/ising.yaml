hamiltonian: {model: ising, n: 10, coupling: 1.5, field: 1.5}
initial_state: zeros
steps: [8, 20, 26, 30, 34]
times: {start: 1, stop: 4.5, step: 0.05}
methods: [static, minimax, auto]
static: {steps: [8, 26, 34], symmetric: true}
minimax: {k0: 26, epsilon: 0.01}
overlaps: {source: shots, shots: 10000, seed: 1}
