"""Robots from URDF files: the tree of links and joints, and its kinematics."""
