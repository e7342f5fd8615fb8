"""One small working component of each kind."""
