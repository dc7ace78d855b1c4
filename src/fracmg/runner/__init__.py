"""Running a study: the plan that Snakemake executes, and the jobs in it."""
