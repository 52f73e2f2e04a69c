hamiltonian: {model: xxz, n: 5, coupling: -0.5, anisotropy: 1.5}
initial_state: {qasm: kick_small.qasm}
times: {start: 0, stop: 1.6, step: 0.4}
observables: [each X]
device: {noise: {two_qubit: 0.002}}
design: {total_shots: 20000, max_steps: 4, max_circuits: 4, max_noise_factor: 3}
