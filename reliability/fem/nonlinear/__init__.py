"""Structures that yield or move far: pushover and response history.

Read it from the bottom up:

    materials                       stress from strain, with a memory
    elements, fibre_beams           a member's forces from its deformations
    kinematics                      those deformations from the displacements of its ends
    system, tangent                 the unbalanced forces of the structure, and their derivative
    newton                          one step to equilibrium
    stepping, judging, push_curve   the steps of a pushover
    integrators, time_steps         the steps of a history
    pushover, history               the two analyses

As in all of `fem`, samples lie on the last axis, and a value that they share has a size of 1 there.
"""
