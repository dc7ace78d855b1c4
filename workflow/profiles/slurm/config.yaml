# fracmg run study.yaml --workflow-profile slurm
# Memory and time come from each batch's largest n; docs/cluster.md says how to override them.
executor: slurm
jobs: 100
# Two with more memory and time, and one that records the cases which were killed in each.
retries: 3
# NFS hides a new file for up to 60 s.
latency-wait: 90

# As in ../default, which this profile replaces.
force-use-threads: true
scheduler: greedy
keep-going: true
quiet: [rules, progress, host, reason]
rerun-triggers: [mtime]
rerun-incomplete: true
nolock: true
