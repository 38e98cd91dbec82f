# Some hundreds of uneven pores that all but insulate.
domain: {x: [0, 1], y: [0, 1]}
parameters: {a: 60, contrast: 1e-6}
k: where(sin(a*x + 2*sin(9*y)) * sin(1.2*a*y + 2*sin(7*x)) > 0.3, contrast, 1)
F: 1
boundary: {left: dirichlet, right: dirichlet, bottom: neumann, top: neumann}
grid: [500, 500]
