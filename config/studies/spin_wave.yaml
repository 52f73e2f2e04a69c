# A ferromagnet whose middle spin is kicked, for its dynamical structure factor.
hamiltonian: {model: xxz, n: 9, coupling: -0.5, anisotropy: 1.5}
initial_state: {qasm: kick.qasm}
times: {start: 0, stop: 3.2, step: 0.4}
observables: [each X]
device: {noise: {two_qubit: 0.002}}
design: {total_shots: 200000, max_steps: 12, max_circuits: 6, patch_qubits: 7}
