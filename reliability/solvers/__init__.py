"""External models: code that takes floats, is costly, and may crash.

A call passes through these modules in turn:

    solver, command   the models that a user states; `entries` builds them from a problem file
    outputs           lets the named outputs of a model share each call
    pool              looks each call up in the `store`, and runs those that are not there
    dispatch          keeps the workers supplied with calls, and collects them as they end
    worker            hands a call to a process of its own, which runs `worker_main`

`model_identity` decides which stored calls belong to a model.
"""
