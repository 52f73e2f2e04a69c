# NOT RUN: large.yaml taken to n = 30, for a cluster. docs/how-to/clusters.md has the extrapolated resources.
name: cluster

paper:
  only: [a1_vs_n]
  order2:
    fit:
      sizes: [4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30]
      times: [4, 6]
      step_sizes: [0.045, 0.06]
  order4:
    fit:
      sizes: [4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26]
      times: [6, 9]
      step_sizes: [0.05, 0.07]
