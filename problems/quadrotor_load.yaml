title: Quadrotor with a swinging load
description: >-
  Four limited rotors carry a load on a taut cable round a ball that blocks the way, and bring it
  to rest without a swing: four thrusts steer eight degrees of freedom. The figures are this
  project's own.
parameters:
  m: 1                          # mass of the quadrotor, kg
  J: diag([0.01, 0.01, 0.018])  # its inertia, kg m^2
  arm: 0.2                      # from the hub to each rotor, m
  drag: 0.02                    # a rotor's torque over its thrust, m
  f_max: 4                      # largest thrust of a rotor, N
  m_l: 0.2                      # mass of the load, kg
  l: 0.6                        # length of the cable, m
  g: 9.81                       # m/s^2
  ball: [2, 0.15, 0.5]          # centre of the obstacle, m
  radius: 0.6
  clearance: 0.3                # from it to the hub and the load; leaves room for rotors and cable
coordinates:
  G: {group: SE3, velocity: twist}
  swing: R2  # the cable's angles from the vertical, about x and then y
controls: {f: 4}  # thrusts of the rotors on the axes x, y, -x and -y
definitions:
  omega: twist[0:3]
  v: twist[3:6]
  hub: position(G)
  load: hub + rotx(swing[0]) @ roty(swing[1]) @ [0, 0, -l]
  arm_x: rotation(G) @ [arm, 0, 0]
  arm_y: rotation(G) @ [0, arm, 0]
lagrangian: >-
  dot(omega, J @ omega)/2 + m*sumsq(v)/2 + m_l*sumsq(d_dt(load))/2 - g*(m*hub[2] + m_l*load[2])
forces:
  G: "[arm*(f[1] - f[3]), arm*(f[2] - f[0]), drag*(f[0] - f[1] + f[2] - f[3]), 0, 0, sum(f)]"
time: {duration: 2.2}
initial: {G: "pose(identity, [0, 0, 1])", swing: [0, 0], at_rest: true}
final: {G: "pose(rotz(60 deg), [4, 0, 1.5])", swing: [0, 0], at_rest: true}
constraints:
  path:
    - 0 <= f <= f_max
    - sumsq(hub - ball) >= (radius + clearance)^2
    - sumsq(load - ball) >= (radius + clearance)^2
cost: {integral: sumsq(f - (m + m_l)*g/4)}  # the thrusts' departure from hovering
drawing:
  points:
    load: load
  links:
    - [hub, load]
    - [hub - arm_x, hub + arm_x]
    - [hub - arm_y, hub + arm_y]
  trails: [hub, load]
  boxes:
    quadrotor: {pose: G, size: [0.14, 0.14, 0.05]}
  spheres:
    obstacle: {center: ball, radius: radius}
