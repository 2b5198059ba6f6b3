title: A motor that warms up catches a part on a conveyor
parameters: {lead: 2, belt: 0.5}
coordinates: {x: R}
controls: [u]
lagrangian: x_dot^2/2
forces: {x: u}
time: {duration: {min: 0.1, max: 30}}
initial: {x: 0, at_rest: true}
final: {x: free, x_dot: belt}
constraints:
  path: [-1 <= u <= t]
  final: [x == lead + belt*t]
cost: {final: t_f}
