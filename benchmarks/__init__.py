"""Speed, quality and memory, each beside a peer or a control in the same run. Run them with `python -m benchmarks`."""
