title: Fastest quarter turn that keeps a telescope off the sun
description: >-
  Limited torques turn a space telescope by 90 degrees in the least time. The turn about z alone
  would pass 8 degrees from the sun. The fastest turn dips below it and clears it by 35 degrees,
  so only a wider keep_out costs time. The figures are this project's own.
parameters:
  J: diag([3, 4, 6])     # inertia, kg m^2
  sun: [0.7, 0.7, 0.14]  # direction of the sun
  keep_out: 20 deg
coordinates:
  R: {group: SO3, velocity: Omega}
controls: {tau: 3}
definitions:
  boresight: R @ [1, 0, 0]
lagrangian: dot(Omega, J @ Omega)/2
forces: {R: tau}
time:
  duration: {min: 1, max: 20}
initial: {R: identity, at_rest: true}
final: {R: rotz(90 deg), at_rest: true}
constraints:
  path:
    - -1 <= tau <= 1
    - dot(boresight, sun) <= cos(keep_out)*norm(sun)
cost: {final: t_f}
method: {tolerance: 1e-4}
drawing:
  points:
    boresight: boresight
  links:
    - [[0, 0, 0], boresight]
  trails: [boresight]
  boxes:
    telescope: {pose: R, size: [0.5, 0.2, 0.2]}
  spheres:  # the ball that just fits the forbidden cone
    glare: {center: sun/norm(sun)/cos(keep_out), radius: tan(keep_out)}
