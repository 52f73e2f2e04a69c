# Small instances through the same rules. Keys that are left out come from config.yaml.
name: ci

paper:
  search: {orders: [2, 4]}
  order2:
    curves: {sizes: [6, 8], times: [2, 4, 6, 8, 10]}
    fit: {sizes: [4, 6, 8], seeds: [1, 2, 3]}
  order4:
    curves: {sizes: [6, 8], times: [2, 4, 6, 8, 10]}
    fit: {sizes: [4, 6, 8], seeds: [1, 2, 3]}
  staircase: {fit_sizes: [4, 6, 8], late_sizes: [10]}
  law: {variance_sizes: [4, 6]}
  cost: {sizes: [4, 6], seeds: [1, 2, 3]}
  figure7:
    study: config/studies/figure7_small.yaml
    draws: 5
    disorder_seeds: [1, 2]
  shots:
    studies: [config/studies/shots/small.yaml]
    per_circuit: [1000, 10000]
    draws: 3
  bounds: {sizes: [6, 8], sharp_sizes: [6]}
  design: {study: config/studies/design_rivals_small.yaml, rates: [0.001, 0.003]}
  structure_factor: {study: config/studies/spin_wave_small.yaml}
