# Wavy fibres at an angle to the grid, five cells thick.
domain: {x: [0, 1], y: [0, 1]}
parameters: {a: 90, contrast: 1e4}
k: where(sin(a*(0.8*x + 0.6*y) + 2*sin(9*y)) > 0.9, contrast, 1)
F: 1
boundary: {left: dirichlet, right: dirichlet, bottom: neumann, top: neumann}
grid: [500, 500]
