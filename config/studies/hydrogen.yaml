# A Hamiltonian from a file: the hydrogen molecule, from its Hartree-Fock state.
hamiltonian: {file: hydrogen.txt, grouping: commuting}
initial_state: {ones: [0, 1]}
order: 2
steps: [4, 6, 8]
times: {start: 0.25, stop: 6, step: 0.25}
methods: [static, dynamic]
static: {symmetric: true}
observables:
  antibonding electrons: "1 [] - 0.5 [Z2] - 0.5 [Z3]"
