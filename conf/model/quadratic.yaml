# A quadratic response surface
_target_: surrogates.learners.polynomial
degree: 2
