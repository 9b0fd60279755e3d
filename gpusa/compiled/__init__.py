"""Building blocks for compiled code: decorators, vector lanes and tasks for threads."""
