# `snakemake --cores 2` rebuilds the paper; add `--config study=FILE out=DIR` for another study.


workdir: config.get("out", "results")


include: "workflow/Snakefile"


# An included file cannot set the default target.
workflow.default_target = "all"


onsuccess:
    conclude_or_fail(workflow, config)
