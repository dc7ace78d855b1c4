"""A user's own solvers, meshes and coefficients, from the files that `--code` names.

`files` reads such a file as text and gives it a key. `running` calls its functions, with the
`arguments` that they name; only a worker process does that, and only within a task. Meanwhile
`reads` notes which other files they open, and `records` keeps that in the cache for the next key.
"""
