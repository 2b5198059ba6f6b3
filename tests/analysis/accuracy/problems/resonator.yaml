title: A micromechanical resonator is pumped as far as it will go
parameters: {m: 2.0e-9, omega: 6.0e+4, most: 3.0e-6}
coordinates: {x: R}
controls: [F]
lagrangian: m*(x_dot^2 - omega^2*x^2)/2
forces: {x: F}
time: {duration: 14/omega}
initial: {x: 0, at_rest: true}
final: free
constraints: {path: [-most <= F <= most]}
cost: {final: -x}
