cores: all
# Jobs go to worker processes; without this Snakemake would start a process of its own for each.
force-use-threads: true
scheduler: greedy
keep-going: true
quiet: [rules, progress, host, reason]

# The plan decides what is stale, from the cache itself.
rerun-triggers: [mtime]
rerun-incomplete: true
# fracmg takes a lock that lapses when a run is killed; Snakemake's would stay.
nolock: true
