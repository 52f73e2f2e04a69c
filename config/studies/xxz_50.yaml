# Fifty qubits with the matrix-product engine: H = Σ (XX + YY + 2 ZZ) / 4, from the Néel state.
hamiltonian: {model: xxz, n: 50, coupling: 0.25, anisotropy: 2}
initial_state: neel
order: 2
steps: [2, 3, 4]
times: {start: 0.25, stop: 2.5, step: 0.25}
methods: [static, dynamic]
static: {symmetric: true}
engine: mps
observables:
  middle bond: "1.0 [Z24 Z25]"
