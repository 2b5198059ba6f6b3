title: Two bodies on an elastic ball joint
description: >-
  Torques on one body turn both it and a second body, coupled to it by a spring and by inertia.
  The figures are this project's own; the class of problem, here with both factors non-abelian,
  is Nair and Banavar's.
parameters:
  J1: diag([3, 4, 6])      # inertias, kg m^2
  J2: diag([1, 1.5, 0.8])
  m: 0.7                   # reduced mass, kg
  a: [0, 0, 0.5]           # arm of the joint in each body's frame, m
  b: [0.1, 0, 0.6]
  K: diag([2, 3, 1.5])     # stiffness of the joint, N m
  w: [0.3, -0.8, 1.4]      # rotation vector of the target
coordinates:
  R1: {group: SO3, velocity: Omega1}
  R2: {group: SO3, velocity: Omega2}
controls: {u: 3}
definitions:
  relative_velocity: R1 @ cross(Omega1, a) + R2 @ cross(Omega2, b)
  spring_energy: trace(K @ (eye(3) - R1.T @ R2))
lagrangian: >-
  dot(Omega1, J1 @ Omega1)/2 + dot(Omega2, J2 @ Omega2)/2
  + m*sumsq(relative_velocity)/2 - spring_energy
forces: {R1: u}
time: {duration: 8, steps: 200}
initial: {R1: identity, R2: identity, at_rest: true}
final: {R1: from_rotvec(w), R2: from_rotvec(w), at_rest: true}
cost: {sum: sumsq(u)/2}
method: {scheme: rectangle}
drawing:  # as seen from the joint
  points:
    joint: [0, 0, 0]
  links:
    - [-R1 @ a, joint, R2 @ b]
  frames:
    body 1: {pose: "pose(R1, -R1 @ a)", size: 0.45}
    body 2: {pose: "pose(R2, R2 @ b)", size: 0.4}
  boxes:
    body 1: {pose: "pose(R1, -R1 @ a)", size: [0.6, 0.5, 0.22]}
    body 2: {pose: "pose(R2, R2 @ b)", size: [0.4, 0.2, 0.46]}
  trails: [R2 @ b]
