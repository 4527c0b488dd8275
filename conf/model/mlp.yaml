# A feedforward network (the default)
_target_: surrogates.learners.mlp
hidden: [32, 32]
activation: relu  # leaky_relu, tanh, sigmoid, softplus, gelu or silu
architectures: null  # a list of hidden widths to compare
