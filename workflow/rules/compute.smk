rule mesh:
    input:
        plan.inputs,
    output:
        plan.batch_receipt("mesh"),
    log:
        "logs/{batch}.log",
    resources:
        mem_mb=plan.mem_mb,
        runtime=plan.minutes,
    run:
        run_job(plan, wildcards.batch, log, threads)


# The load and the matrix, which all solvers of a system share.
use rule mesh as assemble with:
    output:
        plan.batch_receipt("assemble"),


# The best grading, which `q: opt` passes on to the mesh.
use rule mesh as q_search with:
    output:
        plan.batch_receipt("q_search"),


use rule mesh as solve_auto with:
    output:
        plan.batch_receipt("solve_auto"),


use rule mesh as solve_pgmres with:
    output:
        plan.batch_receipt("solve_pgmres"),


use rule mesh as solve_pfcgs with:
    output:
        plan.batch_receipt("solve_pfcgs"),


use rule mesh as solve_direct with:
    output:
        plan.batch_receipt("solve_direct"),


# A finer solve, where there is no exact solution.
use rule mesh as reference with:
    output:
        plan.batch_receipt("reference"),


use rule mesh as errors with:
    output:
        plan.batch_receipt("errors"),


use rule mesh as spectra with:
    output:
        plan.batch_receipt("spectra"),
