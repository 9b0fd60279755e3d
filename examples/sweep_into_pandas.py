"""What does each further link change buy? Needs pandas."""

import pandas as pd

import gpusa

study = gpusa.sweep("iridium", slices=6, steps=1500, max_changes=[1, 4, 16], seeds=2)
print(pd.DataFrame(study.rows).groupby("max_changes")[["mean_links_changed", "mean_delay_ms"]].mean())
