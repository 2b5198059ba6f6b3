title: Particle steering in the least time
description: >-
  A thrust of fixed size is steered to reach a given height and horizontal speed. The optimum follows
  the linear tangent law, in closed form.
coordinates: {x: R, y: R}
controls: [angle]
lagrangian: (x_dot^2 + y_dot^2)/2
forces: {x: 100*cos(angle), y: 100*sin(angle)}
time:
  duration: {min: 0.1, max: 10, guess: 1}
initial: {x: 0, y: 0, at_rest: true}
final: {x: free, y: 5, x_dot: 45, y_dot: 0}
constraints:
  path: [-pi/2 <= angle <= pi/2]
cost: {final: t_f}
