# A heated trapezoid around a core that conducts a hundred times as well.
domain: {x: [0, 3], y: [0, 3]}
F: 1
walls:
  edge: {keep: "polygon(0,0, 3,0, 2,3, 0,3)", type: dirichlet}
regions:
  core: {where: "disc(1.2, 1.4, 0.6)", k: 100}
