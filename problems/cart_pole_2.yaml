extends: cart_pole_1.yaml
title: Inverted pendulum on a cart, case 2
description: >-
  A cart travels 2 m and rights a pendulum that starts -45 degrees from upright. From Nair and
  Banavar, "Discrete Optimal Control of Interconnected Mechanical Systems".
initial: {theta: -45 deg}
