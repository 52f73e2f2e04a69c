# The paper at its own sizes. README.md beside this file describes every key.
name: paper
reproduce: true
studies: []
allow_hardware: false

paper:
  only: []
  search: {orders: [2, 4, 6], max_steps: 25}
  order2:
    steps: [4, 13, 17]
    curves:
      sizes: [10, 14]
      seed: 1
      scales: [25, 50, 100]
      main_scale: 50
      times: {start: 1, stop: 14, step: 0.5}
    fit:
      sizes: [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]
      seeds: [1, 2, 3, 4, 5, 6, 7, 8]
      times: [4, 6, 9, 13]
      step_sizes: [0.03, 0.045, 0.06]
  order4:
    steps: [2, 9, 17, 23, 25]
    curves:
      sizes: [10, 14]
      seed: 1
      scales: [5, 10, 20]
      main_scale: 10
      times: [2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 23, 26, 30]
    fit:
      sizes: [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]
      seeds: [1, 2, 3, 4, 5, 6, 7, 8]
      times: [6, 9, 13]
      symmetric_steps: [3, 4, 5]
      step_sizes: [0.035, 0.05, 0.07]  # the octave above the round-off floor
  staircase:
    fit_sizes: [4, 6, 8, 10, 12]
    late_sizes: [10, 12]
    late_times: [20, 30]
  window: {min_time: 4, max_step: 0.3, max_circuit_error: 1.0}
  law: {min_size: 6, variance_sizes: [4, 6, 8, 10, 12]}
  cost:
    tolerance: 0.01
    sizes: [4, 6, 8, 10, 12, 14]
    seeds: [1, 2, 3, 4, 5, 6, 7, 8]
  figure7:
    study: config/studies/figure7.yaml
    draws: 50
    smaller_noise: [0]
    other_noise: 0.0016  # entries of about ε/25; found by trying alternatives
    disorder_seeds: [1, 2, 3, 4, 5, 6, 7, 8]
    aer: {shots: 10000, seed: 7, last_time: 4.5}
  shots:
    studies:
      - config/studies/shots/chain_seed1.yaml
      - config/studies/shots/chain_seed11.yaml
      - config/studies/shots/chain_seed12.yaml
      - config/studies/shots/chain_seed13.yaml
      - config/studies/shots/ising.yaml
      - config/studies/shots/hydrogen.yaml
    per_circuit: [1000, 10000, 100000, 1000000]
    draws: 11
    first_time: 1.5
  bounds:
    sizes: [4, 6, 8, 10, 12, 16, 24, 40, 60, 80, 100]
    sharp_sizes: [6, 12]
    seed: 1
  design:
    study: config/studies/design_rivals.yaml
    rates: [0.0001, 0.0003, 0.001, 0.003, 0.01]
    seed: 1
  structure_factor: {study: config/studies/spin_wave.yaml}
