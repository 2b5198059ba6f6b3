title: Half turn in the least time
description: >-
  A body with equal moments of inertia and a limit on each torque turns by 180 degrees about z.
  Turning about z alone takes 3.5449 s; a wobble that puts all three torques to work takes 3.2431 s.
  From Bilimoria and Wie (1993), as reproduced in ebabio/attitudeTimeOptimalManeuvers.
coordinates:
  R: {group: SO3, velocity: Omega}
controls: {tau: 3}
lagrangian: sumsq(Omega)/2
forces: {R: tau}
time:
  duration: {min: 1, max: 10}
initial: {R: identity, at_rest: true}
final: {R: rotz(180 deg), at_rest: true}
constraints:
  path: [-1 <= tau <= 1]
cost: {final: t_f}
method: {tolerance: 1e-4}
drawing:
  frames:
    body: {pose: R, size: 1.2}
  boxes:
    body: {pose: R, size: [0.7, 0.7, 0.7]}
  trails: ["R @ [1.2, 0, 0]", "R @ [0, 0, 1.2]"]
