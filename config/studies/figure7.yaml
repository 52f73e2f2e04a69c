# The paper's Figure 7.
hamiltonian: {model: heisenberg, n: 10, seed: 1}
initial_state: neel
order: 2
steps: [8, 20, 26, 30, 34]
times: {start: 1, stop: 5.9, step: 0.05}  # until the dynamic MPF's error has passed 0.31
methods: [static, dynamic, minimax]
static: {steps: [8, 26, 34], symmetric: true}
minimax: {k0: 26, epsilon: 0.01}
overlaps: {source: gaussian, seed: 1}
