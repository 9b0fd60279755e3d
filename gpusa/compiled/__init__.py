"""Building blocks for compiled code: decorators, vector lanes and thread teams."""
