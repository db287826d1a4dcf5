# Each pair of links that stops crossing lowers the energy by 1.
transition:
  x_to_p: 1
  x_to_s: 1
