# An anneal: the field falls while the coupling rises. The same ramp is stopped at four times.
hamiltonian:
  model: ising
  n: 8
  coupling: -1
  field: -1
  schedule: {coupling: [[0, 0], [4, 1]], field: [[0, 1], [4, 0]]}
initial_state: plus
times: [1, 2, 3, 4]
observables: [defect density]
device: {noise: {two_qubit: 0.002}}
design: {shots: 1000000, max_steps: 16}
