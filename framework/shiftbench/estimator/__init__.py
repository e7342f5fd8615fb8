"""The scikit-learn estimator, its explanations and its model files."""
