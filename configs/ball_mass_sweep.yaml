title: Ball mass study
description: The effort of bringing the ball to rest, by its mass and the beam's first tilt.
time_limit: 60  # seconds a run
runs:
  - problem: ../problems/ball_beam_1.yaml
    set: {time.steps: 500}
    sweep:  # every combination
      parameters.m_b: [0.25, 0.5, 1]
      initial.theta: {from: 0, to: 18 deg, count: 4}
    continue: true  # each run starts from its neighbour's solution
