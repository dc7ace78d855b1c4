"""A user's own solvers, meshes and coefficients, from the files that `--code` names.

`files` reads such a file as text and gives it a key, `reads` records what else it depends on, and
`running` calls its functions. Only a worker process does the last, and only within a task.
"""
