# Figure 7 on six qubits and a coarse grid.
hamiltonian: {model: heisenberg, n: 6, seed: 1}
initial_state: neel
order: 2
steps: [8, 20, 26, 30, 34]
times: {start: 1, stop: 4.5, step: 0.5}
methods: [static, dynamic, minimax]
static: {steps: [8, 26, 34], symmetric: true}
minimax: {k0: 26, epsilon: 0.01}
overlaps: {source: gaussian, seed: 1}
