title: The same shuttle only touches a wall that is further off
extends: shuttle.yaml
parameters: {gap: 41}
