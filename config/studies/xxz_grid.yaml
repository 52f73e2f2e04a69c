# An XXZ model on a 3 x 4 grid, from a checkerboard state, with shot noise in the overlaps.
hamiltonian: {model: xxz, lattice: grid, shape: [3, 4], anisotropy: 0.5}
initial_state: {ones: [0, 2, 5, 7, 8, 10]}
order: 2
steps: [4, 7, 10]
times: {start: 0.4, stop: 1.4, step: 0.1}
methods: [static, dynamic, minimax]
static: {symmetric: true}
minimax: {k0: 4}
overlaps: {source: shots, shots: 100000, seed: 1}
observables:
  inner site: "1.0 [Z5]"
