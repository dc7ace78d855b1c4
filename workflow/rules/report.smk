rule aggregate:
    input:
        plan.all_batch_receipts(),
    output:
        report(plan.output("results.csv"), caption="../report/results.rst", category="Results"),
        plan.output("provenance.json"),
        plan.seal("aggregate"),
        plan.receipt("aggregate"),
    log:
        "logs/aggregate.log",
    run:
        run_job(plan, rule, log, threads)


rule tables:
    input:
        plan.output("results.csv"),
    output:
        report(
            directory(plan.output("tables")),
            patterns=["{table}.csv"],
            caption="../report/table.rst",
            category="Tables",
        ),
        plan.seal("tables"),
        plan.receipt("tables"),
    log:
        "logs/tables.log",
    run:
        run_job(plan, rule, log, threads)


rule plots:
    input:
        plan.output("results.csv"),
    output:
        report(
            directory(plan.output("figures")),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Figures",
        ),
        plan.seal("plots"),
        plan.receipt("plots"),
    log:
        "logs/plots.log",
    run:
        run_job(plan, rule, log, threads)


rule report:
    input:
        plan.output("results.csv"),
        plan.output("provenance.json"),
        plan.output("tables"),
        plan.output("figures"),
    output:
        report(plan.output("report.html"), caption="../report/page.rst", category="Results"),
        plan.seal("report"),
        plan.receipt("report"),
    log:
        "logs/report.log",
    run:
        run_job(plan, rule, log, threads)
