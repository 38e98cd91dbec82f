# Variant 8, with intervals that grow gx-fold along x and gy-fold along y.
domain:
  x: [0, 4]
  y: [0, 3]
u: sqrt(4 + x*y)
k: 4 + x + y
q: x + y
boundary:
  right: robin
  left: robin
  top: neumann
  bottom: neumann
parameters: {gx: 1, gy: 1}
spacing: {x: 1 + (gx - 1) * x/4, y: 1 + (gy - 1) * y/3}
