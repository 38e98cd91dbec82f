# A well that draws from a confined aquifer 10,000 times its radius.
coordinates: axisymmetric
domain: {r: [0.1, 1000], z: [0, 10]}
k: 1e-4
boundary:
  left: {type: dirichlet, value: 40}
  right: {type: dirichlet, value: 50}
  bottom: neumann
  top: neumann
