title: Two masses on a spring move in the least time, and are left without vibration
coordinates: {a: R, b: R}
controls: [u]
lagrangian: (a_dot^2 + b_dot^2 - (a - b)^2)/2
forces: {a: u}
time: {duration: {min: 0.5, max: 20}}
initial: {a: 0, b: 0, at_rest: true}
final: {a: 1, b: 1, at_rest: true}
constraints: {path: [-1 <= u <= 1]}
cost: {final: t_f}
