# Each job computes a batch of artifacts into the cache. A retry gets twice the memory and time.
BATCH = dict(mem_mb=study.mem_mb, runtime=study.minutes, attempt=lambda wildcards, attempt: attempt)
# The Slurm plugin would prefer a site's default for this to mem_mb.
BATCH["mem_mb_per_cpu"] = 0


rule spectra:
    """The eigenvalues and the asymmetry of the matrix, for the paper's figures."""
    output:
        receipt=study.receipt("spectra"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule fit:
    """The values that fit the observations best, with their errors and their solution."""
    output:
        receipt=study.receipt("fit"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule reference:
    """A finer solve, which stands in for the exact solution of steady diffusion, or of a search."""
    input:
        study.after(rules.fit),
    output:
        receipt=study.receipt("reference"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule q_search:
    """The grading q_opt with the smallest error."""
    input:
        study.after(rules.reference),
    output:
        receipt=study.receipt("q_search"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule mesh:
    """The nodes, from a recipe or from q_opt."""
    input:
        study.after(rules.q_search),
    output:
        receipt=study.receipt("mesh"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule assemble:
    """The load and the matrix, which all solvers of a system share."""
    input:
        study.after(rules.mesh),
    output:
        receipt=study.receipt("assemble"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule solve_auto:
    """Band-smoothed multigrid with GMRES."""
    input:
        study.after(rules.mesh, rules.assemble),
    output:
        receipt=study.receipt("solve_auto"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule solve_pgmres:
    """The paper's P-GMRES."""
    input:
        study.after(rules.mesh, rules.assemble),
    output:
        receipt=study.receipt("solve_pgmres"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule solve_pfcgs:
    """The paper's circulant-preconditioned CGS."""
    input:
        study.after(rules.mesh, rules.assemble),
    output:
        receipt=study.receipt("solve_pfcgs"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule solve_direct:
    """Dense LU."""
    input:
        study.after(rules.mesh, rules.assemble),
    output:
        receipt=study.receipt("solve_direct"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule solve_own:
    """A solver of the user's own, whose result is judged like ours."""
    input:
        study.after(rules.mesh, rules.assemble),
    output:
        receipt=study.receipt("solve_own"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule evolve:
    """A run in time, with an estimate of its error."""
    input:
        study.after(rules.mesh),
    output:
        receipt=study.receipt("evolve"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


SOLVES = rules.solve_auto, rules.solve_pgmres, rules.solve_pfcgs, rules.solve_direct
SOLVES += rules.solve_own, rules.evolve, rules.fit


rule errors:
    """The errors at the nodes, against the exact solution or the reference."""
    input:
        study.after(*SOLVES, rules.reference),
    output:
        receipt=study.receipt("errors"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)


rule quantities:
    """Extremes, the integral, end fluxes, probes and the misfit of a solution."""
    input:
        study.after(*SOLVES),
    output:
        receipt=study.receipt("quantities"),
    log:
        study.log(),
    resources:
        **BATCH,
    run:
        study.execute(output, threads, resources.attempt)
