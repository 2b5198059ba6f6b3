title: A disk's head seeks with the least heat, and its current saturates
parameters: {J: 4.0e-6, k: 0.07, most: 1.1, angle: 0.3}
coordinates: {theta: S1}
controls: [current]
lagrangian: J*theta_dot^2/2
forces: {theta: k*current}
time: {duration: 0.0085}
initial: {theta: 0, at_rest: true}
final: {theta: angle, at_rest: true}
constraints: {path: [-most <= current <= most]}
cost: {integral: current^2}
