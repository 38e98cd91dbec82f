# Smooth, but with formulas that take longer to compute than a cycle does.
domain: {x: [0, 1], y: [0, 1]}
u: sinh(x) * log(2 + y) + 2^-y * cos(3*x*y)
k: 2 + tanh(4*(x + y - 1))
q: exp(-x*y)
boundary: {left: dirichlet, right: neumann, bottom: dirichlet, top: robin}
grid: [1000, 1000]
