title: Orbit raising
description: >-
  A rocket of constant thrust and falling mass steers from a circular orbit to the largest one that
  it can reach in a given time. From Bryson and Ho, "Applied Optimal Control", as stated in YAPSS,
  which gives the final radius as 1.5252777.
parameters:  # in units that make the starting radius, speed and mass 1
  thrust: 0.1405
  burn_rate: 0.0749
coordinates:
  r: R
  theta: R
controls: [u_r, u_theta]  # the direction of the thrust: outward, and along the orbit
definitions:
  a: thrust/(1 - burn_rate*t)
  outward: [cos(theta), sin(theta)]
  along: [-sin(theta), cos(theta)]
lagrangian: (r_dot^2 + r^2*theta_dot^2)/2 + 1/r
forces: {r: a*u_r, theta: a*r*u_theta}
time: {duration: 3.32}
initial: {r: 1, theta: 0, r_dot: 0, theta_dot: 1}
final: {r: free, theta: free, r_dot: 0, theta_dot: free}
constraints:
  path: [u_r^2 + u_theta^2 == 1]
  final: [r*theta_dot == 1/sqrt(r)]  # a circular orbit
cost: {final: -r}
method: {tolerance: 1e-8}  # the published radius has eight digits
drawing:
  points:
    rocket: r*outward
  trails:
    - rocket
    - [cos(t), sin(t)]  # where it would be without thrust
  spheres:
    sun: {center: [0, 0], radius: 0.1}
  arrows:
    thrust: {from: rocket, vector: 0.3*(u_r*outward + u_theta*along)}
