"""Bounded nonlinear least squares, which knows nothing of contact mechanics.

It sees only a residual function, and a transform between the parameters and the coordinates θ in
which they are fitted. Start reading at `problem.py`, which defines the cost and the terms.
"""
