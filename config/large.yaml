# The fit of a₁ against n far past the paper's n = 14, and our bounds up to its benchmark of n = 100.
# Fewer times and step sizes keep it affordable.
name: large

paper:
  only: [a1_vs_n, bound_sizes]
  order2:
    fit:
      sizes: [4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24]
      times: [4, 6]
      step_sizes: [0.045, 0.06]
  order4:
    fit:
      sizes: [4, 6, 8, 10, 12, 14, 16, 18, 20]
      times: [6, 9]
      step_sizes: [0.05, 0.07]
  staircase: {fit_sizes: [4, 6, 8, 10, 12, 14, 16, 18]}
  bounds: {sharp_sizes: [10, 20, 50, 100]}
