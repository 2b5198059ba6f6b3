title: 3D pendulum on a cart
description: >-
  A cart in the plane swings a rigid body on a ball joint upright: two forces steer five degrees of
  freedom. The body's last heading and spin about the vertical are free. The figures are this
  project's own; the class of problem is Nair and Banavar's.
parameters:
  m_c: 1                         # mass of the cart, kg
  m_b: 0.3                       # mass of the body, kg
  l: 0.5                         # from the joint to the body's centre of mass, m
  J: diag([0.02, 0.025, 0.005])  # inertia about that centre, kg m^2
  g: 9.81                        # m/s^2
coordinates:
  x: R2                             # position of the cart
  R: {group: SO3, velocity: Omega}  # attitude of the body, whose z axis points away from the joint
controls: {u: 2}
definitions:
  joint: "[x[0], x[1], 0]"
  axis: R @ [0, 0, 1]
  centre: joint + l*axis
lagrangian: >-
  m_c*sumsq(x_dot)/2 + m_b*sumsq(d_dt(centre))/2 + dot(Omega, J @ Omega)/2 - m_b*g*centre[2]
forces: {x: u}
time: {duration: 3}
initial: {x: [0, 0], R: "from_rotvec([2.4, 0.8, 0])", at_rest: true}
final: {x: [0.5, 0.5], x_dot: [0, 0], R: free, Omega: [0, 0, free]}
constraints:
  path: [-15 <= u <= 15]
  final: ["axis == [0, 0, 1]"]
cost: {integral: sumsq(u)/2}
drawing:
  links:
    - [joint, centre]
  trails: [joint, centre]
  boxes:
    cart: {pose: joint, size: [0.2, 0.2, 0.05]}
    body: {pose: "pose(R, centre)", size: [0.1, 0.06, 0.2]}
