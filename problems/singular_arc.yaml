title: Double integrator with a singular arc
description: >-
  A unit mass moves 3 m and pays for both time and speed. It pushes for 1 s, coasts on a singular
  arc for 2 s and brakes for 1 s. As stated in PSOPT. The optimum is 10/3, in closed form.
coordinates: {x: R}
controls: [u]
lagrangian: x_dot^2/2
forces: {x: u}
time:
  duration: {min: 0.1, max: 20}
initial: {x: 2, at_rest: true}
final: {x: 5, at_rest: true}
constraints:
  path: [-1 <= u <= 1]
cost: {integral: (1 + x_dot^2)/2}
drawing:  # time runs to the right
  points:
    mass: [t, x]
  trails: [mass]
  arrows:
    force: {from: mass, vector: [0, u/2]}
