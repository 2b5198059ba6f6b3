title: A shuttle turns round short of a wall (grams, millimetres and milliseconds)
parameters: {m: 35, speed: 4, gap: 21}
coordinates: {x: R}
controls: [F]
lagrangian: m*x_dot^2/2
forces: {x: F}
time: {duration: 50}
initial: {x: 0, x_dot: speed}
final: {x: 0, x_dot: -speed}
constraints: {path: [x <= gap]}
cost: {integral: F^2/2}
