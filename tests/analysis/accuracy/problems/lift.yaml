title: A lift climbs as fast as its motor and its speed limit allow
parameters: {m: 1200, g: 9.81, height: 42, top_speed: 2.5}
coordinates: {z: R}
controls: [pull]
lagrangian: m*z_dot^2/2 - m*g*z
forces: {z: pull}
time: {duration: {min: 1, max: 120}}
initial: {z: 0, at_rest: true}
final: {z: height, at_rest: true}
constraints:
  path: [m*(g - 0.7) <= pull <= m*(g + 1.1), z_dot <= top_speed]
cost: {final: t_f}
