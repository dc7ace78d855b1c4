# update() keeps Snakemake from removing a file first: it may not be one that fracmg wrote.


rule aggregate:
    """results.csv, with a row for each case."""
    input:
        study.after(
            rules.mesh, *SOLVES, rules.errors, rules.quantities, rules.q_search, rules.spectra
        ),
    output:
        results=report(
            update(study.output("results.csv")),
            caption="../report/results.rst",
            category="Results",
        ),
        receipt=study.receipt("aggregate", "aggregate"),
    log:
        study.log("aggregate"),
    localrule: True
    run:
        study.execute(output, threads)


rule dataset:
    """solutions.nc, with all solutions on one grid."""
    input:
        study.after(rules.aggregate),
    output:
        solutions=update(study.output("solutions.nc")),
        receipt=study.receipt("dataset", "dataset"),
    log:
        study.log("dataset"),
    localrule: True
    run:
        study.execute(output, threads)


rule tables:
    """tables/, as CSV, Markdown and LaTeX."""
    input:
        study.after(rules.aggregate),
    output:
        receipt=study.receipt("tables", "tables"),
    log:
        study.log("tables"),
    localrule: True
    run:
        study.execute(output, threads)


rule plots:
    """figures/, as PNG and PDF."""
    input:
        study.after(rules.aggregate),
    output:
        receipt=study.receipt("plots", "plots"),
    log:
        study.log("plots"),
    priority: 1  # it takes longest
    localrule: True
    run:
        study.execute(output, threads)


rule report:
    """report.html, one page that needs nothing else."""
    input:
        study.after(rules.aggregate, rules.tables, rules.plots),
    output:
        page=report(
            update(study.output("report.html")), caption="../report/page.rst", category="Results"
        ),
        receipt=study.receipt("report", "report"),
    log:
        study.log("report"),
    localrule: True
    run:
        study.execute(output, threads)
