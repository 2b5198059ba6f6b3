title: Rest-to-rest slew of a rigid body
description: >-
  Body torques turn a spacecraft with three different moments of inertia about a skew axis. The
  figures are this project's own; the discretisation and the summed cost are Nair and Banavar's.
parameters:
  J: diag([3, 4, 6])   # inertia, kg m^2
  w: [0.3, -0.8, 1.4]  # rotation vector of the target
coordinates:
  R: {group: SO3, velocity: Omega}
controls: {u: 3}
lagrangian: dot(Omega, J @ Omega)/2
forces: {R: u}
time: {duration: 4, steps: 100}
initial: {R: identity, at_rest: true}
final: {R: from_rotvec(w), at_rest: true}
cost: {sum: sumsq(u)/2}
method: {scheme: rectangle}
drawing:
  frames:
    spacecraft: {pose: R, size: 1.5}
  boxes:
    spacecraft: {pose: R, size: [1.9, 1.6, 0.7]}
  arrows:
    torque: R @ u/2
  trails: ["R @ [1.5, 0, 0]"]
