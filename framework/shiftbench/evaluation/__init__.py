"""Running trials: the five settings, suites, executors and the result store."""
