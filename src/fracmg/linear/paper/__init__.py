"""The two solvers that Donatelli et al. compare: P-GMRES and PFCGS."""
