"""A user's own solvers, meshes and coefficients, from the files that `--code` names.

`files` reads such a file as text and gives it a key, and `reads` records what else it depends on.
`running` calls its functions, with the `arguments` that they name. Only a worker process does that,
and only within a task.
"""
