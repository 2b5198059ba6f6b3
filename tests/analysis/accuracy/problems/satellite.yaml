title: A round satellite turns in the least time, with a torque of limited length
parameters: {J: 850, most: 0.2}
coordinates: {R: {group: SO3, velocity: w}}
controls: {tau: 3}
lagrangian: J*sumsq(w)/2
forces: {R: tau}
time: {duration: {min: 10, max: 1000}}
initial: {R: identity, at_rest: true}
final: {R: "from_rotvec([0.4, -0.8, 0.8])", at_rest: true}
constraints: {path: [sumsq(tau) <= most^2]}
cost: {final: t_f}
