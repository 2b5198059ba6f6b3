title: Satellite turned by reaction wheels
description: >-
  Three wheels on the body axes turn a satellite from rest to rest. Their motors act inside it, so
  its total angular momentum stays zero, and the wheels end at whatever angles that takes.
parameters:
  J: diag([3, 4, 6])  # inertia without that of the wheels about their axles, kg m^2
  J_w: 0.05           # inertia of a wheel about its axle, kg m^2
coordinates:
  R: {group: SO3, velocity: Omega}
  w: R3  # angles of the wheels, relative to the body
controls: {tau: 3}
lagrangian: dot(Omega, J @ Omega)/2 + J_w*sumsq(Omega + w_dot)/2
forces: {w: tau}
time: {duration: 10}
initial: {R: identity, w: [0, 0, 0], at_rest: true}
final: {R: "from_rotvec([0.3, -0.8, 1.4])", w: free, at_rest: true}
cost: {integral: sumsq(tau)/2}
drawing:
  frames:
    satellite: {pose: R, size: 1.5}
  boxes:
    satellite: {pose: R, size: [1.9, 1.6, 0.7]}
  arrows:
    wheel_momentum: R @ (J_w*(Omega + w_dot))
  trails: ["R @ [1.5, 0, 0]"]
