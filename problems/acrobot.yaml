title: Acrobot swing-up
description: >-
  Two rods hang from a bar, with a motor at the elbow alone. It swings them upright with the least
  effort, within the limits of its URDF file.
robot:
  urdf: robots/acrobot.urdf
  actuated: [elbow]
time: {duration: 3}
initial: {q: [0, 0], at_rest: true}
final: {q: [pi, 0], at_rest: true}
cost: {integral: sumsq(tau)/2}
