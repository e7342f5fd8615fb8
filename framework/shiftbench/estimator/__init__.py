"""A PQ learner on a user's own table: training, answers and their reasons, and model files."""
