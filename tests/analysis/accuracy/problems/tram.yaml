title: A tram keeps its timetable and its speed limit with the least effort (km and hours)
parameters: {distance: 1.8, limit: 43}
coordinates: {s: R}
controls: [a]
lagrangian: s_dot^2/2
forces: {s: a}
time: {duration: 0.05}
initial: {s: 0, at_rest: true}
final: {s: distance, at_rest: true}
constraints: {path: [s_dot^2 <= limit^2]}
cost: {integral: a^2/2}
