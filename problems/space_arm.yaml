title: Free-floating base with an arm
description: >-
  A spacecraft without thrusters moves its arm from rest to rest. Its momentum stays zero, so the
  base turns and shifts against the arm, and ends wherever that leaves it.
robot:
  urdf: robots/space_arm.urdf
  base: floating
  gravity: [0, 0, 0]
time: {duration: 5}
initial: {base: identity, q: [0, 0.4, -0.6], at_rest: true}
final: {base: free, q: [1.5, 1.3, -1], at_rest: true}
cost: {integral: sumsq(tau)/2}
