"""The private numerics. Where they fail they give NaN or infinity, and `diagnosis` says why."""
