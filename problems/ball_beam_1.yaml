title: Ball and beam, case 1
description: >-
  A motor tilts a level beam to bring a sliding ball to rest at the pivot. From Nair and Banavar,
  "Discrete Optimal Control of Interconnected Mechanical Systems".
parameters:
  m_b: 0.5  # mass of the ball, kg
  I_r: 6    # inertia of the beam, kg m^2
  g: 9.8    # m/s^2
coordinates:
  theta: S1  # angle of the beam from the horizontal
  xi: R      # distance of the ball from the pivot
controls: [u]
lagrangian: I_r*theta_dot^2/2 + m_b*(xi_dot^2 + xi^2*theta_dot^2)/2 - m_b*g*xi*sin(theta)
forces: {theta: u}
time: {duration: 10, steps: 1000}
initial: {theta: 0, xi: 0.5, at_rest: true}
final: {theta: 0, xi: 0, at_rest: true}
cost: {sum: u^2/2}
method: {scheme: rectangle}
drawing:
  points:
    ball: xi*[cos(theta), sin(theta)]
  links:
    - ["-1.2*[cos(theta), sin(theta)]", "1.2*[cos(theta), sin(theta)]"]  # the beam
    - [[0, 0], [-0.08, -0.2], [0.08, -0.2], [0, 0]]                      # its stand
  trails: [ball]
