title: Bryson-Denham problem
description: >-
  A unit mass is turned back with the least effort, and may not pass a wall. It rests against the
  wall for the middle third of the time. Bryson and Denham's problem, as stated in dymos. The
  optimum is 4/(9 l) = 4, in closed form.
parameters:
  l: 1/9  # distance to the wall
coordinates: {x: R}
controls: [u]
lagrangian: x_dot^2/2
forces: {x: u}
time: {duration: 1}
initial: {x: 0, x_dot: 1}
final: {x: 0, x_dot: -1}
constraints:
  path: [x <= l]
cost: {integral: u^2/2}
drawing:  # time runs to the right
  points:
    mass: [t, x]
  links:
    - [[0, l], [t_f, l]]  # the wall
  trails: [mass]
  arrows:
    force: {from: mass, vector: [0, u/30]}
