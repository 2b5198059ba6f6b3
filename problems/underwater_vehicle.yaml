title: Underwater vehicle
description: >-
  A body wrench moves a vehicle to a new pose. Added mass makes its inertia depend on direction,
  which couples rotation and translation. The model is Kirchhoff's rigid body in an ideal fluid;
  the figures are this project's own.
parameters:
  J: diag([1, 2, 2.5])  # inertia with added inertia, kg m^2
  M: diag([8, 12, 15])  # mass with added mass, kg
coordinates:
  g: {group: SE3, velocity: twist}
controls: {u: 6}  # torque, then force, in the body frame
definitions:
  omega: twist[0:3]
  v: twist[3:6]
lagrangian: dot(omega, J @ omega)/2 + dot(v, M @ v)/2
forces: {g: u}
time: {duration: 5, steps: 20}
initial: {g: identity, at_rest: true}
final:
  g: pose(from_rotvec([0.4, -0.3, 0.9]), [1, 2, -1])
  at_rest: true
cost: {integral: sumsq(u)/2}
method: {scheme: gauss8}
drawing:
  frames:
    vehicle: {pose: g, size: 0.6}
  boxes:
    vehicle: {pose: g, size: [0.8, 0.35, 0.2]}
  arrows:
    thrust: {from: position(g), vector: "rotation(g) @ u[3:6]/4"}
  trails: [position(g)]
