# `snakemake --cores 2` rebuilds the paper; add `--config study=FILE out=DIR` for another study.

from fracmg.runner.host import is_module

if not is_module(workflow):

    workdir: config.pop("out", "results")


include: "workflow/Snakefile"


# An included file cannot set the default target.
if not is_module(workflow):
    workflow.default_target = "all"


onsuccess:
    study.conclude_or_fail()
