"""What `gpusa` exports: thin covers over the internals, so that the public surface stays small."""
