"""The reliability methods, by family. Each works on a `StandardProblem` and sees nothing else.

automatic/       `auto`: chooses a sampling route for each design, and checks it by others
sensitivity/     Sobol indices of the failure event
sampling/        crude Monte Carlo, importance sampling, line sampling and subset simulation
approximation/   FORM, SORM and FOSM
design_point/    the search for design points, which FORM and importance sampling share
execution.py     what every method does first and last
"""
