extends: ball_beam_1.yaml
title: Ball and beam, case 2
description: >-
  A motor brings a sliding ball to rest at the pivot of a beam that starts tilted by 18 degrees.
  From Nair and Banavar, "Discrete Optimal Control of Interconnected Mechanical Systems".
initial: {theta: 18 deg}
