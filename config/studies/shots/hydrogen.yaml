# The molecule's energies are about a tenth of the chain's, so its times are ten times as long.
hamiltonian: {file: ../hydrogen.txt}
initial_state: {ones: [0, 1]}
steps: [8, 20, 26, 30, 34]
times: {start: 10, stop: 45, step: 0.5}
methods: [static, minimax, auto]
static: {steps: [8, 26, 34], symmetric: true}
minimax: {k0: 26, epsilon: 0.01}
overlaps: {source: shots, shots: 10000, seed: 1}
