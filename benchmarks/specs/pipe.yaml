# Half of a hot pipe that lies off the centre of its insulation.
domain: {x: [-1, 1], y: [0, 1]}
k: 0.04
walls:
  casing: {keep: "disc(0, 0, 1)", type: robin, alpha: 0.2, value: 0.2 * 20}
  pipe: {remove: "disc(0.4, 0, 0.2)", type: dirichlet, value: 80}
boundary: {bottom: neumann}
probes: [[1, 0], [-1, 0]]
