# Its counts were stored in format 1 from the stand-in service. Never regenerate them.
hamiltonian: {model: heisenberg, n: 2, seed: 1}
initial_state: neel
steps: [1, 2]
times: [0.5, 1.0]
methods: [minimax, auto]
overlaps: {source: ibm, device: ibm_standin, shots: 100, mitigation: [readout, mirror], observable_shots: 100}
observables: {a: "[Z0] + [Y0 X1]"}
