# fracmg run study.yaml --workflow-profile slurm
# Memory and time come from each batch's largest n; docs/cluster.md says how to override them.
executor: slurm
jobs: 100
config:
  batch_seconds: 600
latency-wait: 60

# As in ../default, which this profile replaces.
force-use-threads: true
scheduler: greedy
keep-going: true
quiet: [rules, progress, host, reason]
rerun-triggers: [mtime]
rerun-incomplete: true
nolock: true
