# Noise in grains of two or three cells: nearly log-normal, with a range of 1e6.
domain: {x: [0, 1], y: [0, 1]}
parameters: {s: 1.727}
k: exp(s * (sin(610*x + 170*y^2) + sin(230*x^2 - 590*y) + sin(430*x + 470*y + 90*x*y) + sin(450*y - 410*x - 110*x*y)))
F: 1
boundary: {left: dirichlet, right: dirichlet, bottom: neumann, top: neumann}
grid: [500, 500]
