title: A quarter mile, limited first by grip and then by power (feet, slugs and seconds)
parameters: {m: 100, grip: 3000, power: 220000}
coordinates: {x: R}
controls: [F]
lagrangian: m*x_dot^2/2
forces: {x: F}
time: {duration: {min: 1, max: 60}}
initial: {x: 0, at_rest: true}
final: {x: 1320, x_dot: free}
constraints: {path: [0 <= F <= grip, F*x_dot <= power]}
cost: {final: t_f}
