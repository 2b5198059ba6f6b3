title: A ferry crosses in the least time, against linear drag
parameters: {m: 2.0e+6, drag: 2.5e+4, most: 1.5e+5, width: 900}
coordinates: {x: R}
controls: [thrust]
lagrangian: m*x_dot^2/2
forces: {x: thrust - drag*x_dot}
time: {duration: {min: 10, max: 3600}}
initial: {x: 0, at_rest: true}
final: {x: width, at_rest: true}
constraints: {path: [-most <= thrust <= most]}
cost: {final: t_f}
