# Short bars along both axes, some of which cross.
domain: {x: [0, 1], y: [0, 1]}
parameters: {a: 70, contrast: 1e6}
k: where((sin(a*x) > 0.9 and sin(19*y + 5*x) > 0) or (sin(a*y) > 0.9 and sin(23*x + 3*y) > 0.5), contrast, 1)
F: 1
boundary: {left: dirichlet, right: dirichlet, bottom: neumann, top: neumann}
grid: [500, 500]
