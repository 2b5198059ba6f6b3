title: Cart-pole swing-up
description: >-
  A cart moves 1 m and swings a hanging pendulum upright, within limits on its force and its track.
  As stated in dymos and ASSET, which give the optimum as 58.8.
parameters:
  m_c: 1    # mass of the cart, kg
  m_b: 0.3  # mass of the bob, kg
  l: 0.5    # length of the pendulum, m
  g: 9.81   # m/s^2
coordinates:
  x: R       # position of the cart
  theta: S1  # angle of the pendulum from hanging
controls: [u]
definitions:
  bob: [x + l*sin(theta), -l*cos(theta)]
lagrangian: m_c*x_dot^2/2 + m_b*sumsq(d_dt(bob))/2 - m_b*g*bob[1]
forces: {x: u}
time: {duration: 2}
initial: {x: 0, theta: 0, at_rest: true}
final: {x: 1, theta: 180 deg, at_rest: true}
constraints:
  path:
    - -20 <= u <= 20
    - -2 <= x <= 2
cost: {integral: u^2}
drawing:
  points:
    bob: bob
  links:
    - [[x, 0], bob]
    - [[-0.2, -0.05], [1.5, -0.05]]  # the track
  trails: [bob]
  boxes:
    cart: {pose: [x, 0], size: [0.2, 0.1]}
