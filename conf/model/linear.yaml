# A linear response surface
_target_: surrogates.learners.polynomial
degree: 1
