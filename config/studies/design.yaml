# Which circuits give the best values on a noisy device, for a million shots at each time?
hamiltonian: {model: ising, n: 7, field: 0.9}
times: [0.5, 1, 1.5, 2, 2.5]
observables:
  middle spin: "[Z3]"
  middle bond: "[Z3 Z4]"
device: {noise: {two_qubit: 0.002}}
design: {shots: 1000000, max_steps: 16}
