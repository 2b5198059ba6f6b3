title: The paper's four cases
description: >-
  The ball and beam and the cart and pole from Nair and Banavar, "Discrete Optimal Control of
  Interconnected Mechanical Systems", each solved by DMOC and by shooting.
runs:
  - problem: ../problems/ball_beam_1.yaml
  - problem: ../problems/ball_beam_2.yaml
  - problem: ../problems/cart_pole_1.yaml
  - problem: ../problems/cart_pole_2.yaml
compare: true
