# The comparison of a design with its rivals; the config's rates take the place of a device.
hamiltonian: {model: ising, n: 10, field: 1.1}
times: [2.2]
observables: ["[Z4 Z5]", "[Z4]", "[Z5]"]
design: {shots: 1000000, max_steps: 16}
