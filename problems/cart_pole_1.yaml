title: Inverted pendulum on a cart, case 1
description: >-
  A cart travels 2 m and rights a pendulum that starts 60 degrees from upright. From Nair and
  Banavar, "Discrete Optimal Control of Interconnected Mechanical Systems".
parameters:
  m_c: 0.5  # mass of the cart, kg
  m_b: 0.1  # mass of the bob, kg
  l: 0.1    # length of the pendulum, m
  g: 9.8    # m/s^2
coordinates:
  xi: R      # position of the cart
  theta: S1  # angle of the pendulum from upright
controls: [u]
lagrangian: >-
  (m_b + m_c)*xi_dot^2/2 + m_b*l^2*theta_dot^2/2
  - m_b*l*xi_dot*theta_dot*cos(theta) - m_b*g*l*cos(theta)
forces: {xi: u}
time: {duration: 10, steps: 1000}
initial: {xi: 2, theta: 60 deg, at_rest: true}
final: {xi: 0, theta: 0, at_rest: true}
cost: {sum: u^2/2}
method: {scheme: rectangle}
drawing:
  points:
    bob: [xi - l*sin(theta), l*cos(theta)]  # a positive angle leans to the left
  links:
    - [[xi, 0], bob]
  trails: [bob]
  boxes:
    cart: {pose: [xi, 0], size: [0.1, 0.04]}
