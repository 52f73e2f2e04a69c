# A transverse-field Ising chain, quenched from the state with every spin up.
hamiltonian: {model: ising, n: 8, coupling: 1.0, field: 0.8}
initial_state: zeros
order: 2
steps: [6, 9, 12]
times: {start: 0.5, stop: 4, step: 0.25}
methods: [static, dynamic]
static: {symmetric: true}
observables:
  middle spin: "1.0 [Z4]"
  middle bond: "1.0 [Z3 Z4]"
