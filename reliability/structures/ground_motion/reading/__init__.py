"""From record files to accelerations in g.

`layout` finds a file's numbers, `header` and `labels` read what stands above them, and `columns`
tells the columns apart. `file` joins these, with `steps` for the time step and `amplitude` for the
unit. `folder` chooses the files, and the horizontal components in them.
"""
