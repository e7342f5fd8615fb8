"""The built-in plugins that the core asks for by name. It names them nowhere else."""

LEARNER = "pq-guarded"
EARLIER_LEARNER = "pq-guarded-v2"  # gave the order of the rows in audit sheets of format 2
DRIFT_LEARNER = "pq-drift"  # suggested when the default refuses most of a batch
MODEL = "ensemble"
CROWD_FINDER = "kernel-filter"
CORRECTOR = "kernel-logistic"
ESTIMATOR = "blend"
