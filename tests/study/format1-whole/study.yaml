name: old
sweep: {beta: 0.5, n: 7, source: 1}
estimate_errors: false
