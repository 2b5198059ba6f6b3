title: Free-flying robot
description: >-
  A robot in the plane moves and turns with the least fuel. Each of its two jets fires forward or
  backward, in bursts at full thrust. From Betts, "Practical Methods for Optimal Control", as
  stated in pycollo. The published optimum is 7.91015.
parameters:
  arm: 0.2  # of each jet; the mass and the inertia are 1
coordinates: {x: R, y: R, theta: R}
controls: {u: 4}  # forward and backward thrust of the right jet, then of the left
definitions:
  right: u[0] - u[1]
  left: u[2] - u[3]
  heading: [cos(theta), sin(theta)]
  sideways: [-sin(theta), cos(theta)]
lagrangian: (x_dot^2 + y_dot^2 + theta_dot^2)/2
forces:
  x: (right + left)*heading[0]
  y: (right + left)*heading[1]
  theta: arm*(right - left)
time: {duration: 12}
initial: {x: -10, y: -10, theta: 90 deg, at_rest: true}
final: {x: 0, y: 0, theta: 0, at_rest: true}
constraints:
  path:
    - u >= 0
    - u[0] + u[1] <= 1
    - u[2] + u[3] <= 1
    - -10 <= x <= 10
    - -10 <= y <= 10
    - -2 <= x_dot <= 2
    - -2 <= y_dot <= 2
    - -1 <= theta_dot <= 1
cost: {integral: sum(u)}
method: {tolerance: 1e-4}
drawing:  # the robot is enlarged
  trails: [[x, y]]
  boxes:
    robot: {pose: "pose(theta, [x, y])", size: [1.4, 0.9]}
  arrows:
    right: {from: "[x, y] - 0.45*sideways", vector: 2*right*heading}
    left: {from: "[x, y] + 0.45*sideways", vector: 2*left*heading}
