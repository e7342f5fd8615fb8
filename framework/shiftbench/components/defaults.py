"""The built-in plugins that the core asks for by name. It names them nowhere else."""

LEARNER = "pq-guarded"
DRIFT_LEARNER = "pq-drift"  # suggested when the default refuses most of a batch
MODEL = "ensemble"
CROWD_FINDER = "kernel-filter"
CORRECTOR = "kernel-logistic"
ESTIMATOR = "blend"
