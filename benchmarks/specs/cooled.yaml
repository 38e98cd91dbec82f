# A heated disc that air cools, with an insulated hole.
domain: {x: [-1, 1], y: [-1, 1]}
F: 1
walls:
  air: {keep: "disc(0, 0, 1)", type: robin, alpha: 5}
  hole: {remove: "disc(0.3, 0.1, 0.3)", type: neumann}
