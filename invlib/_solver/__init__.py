"""The numerics of the ready-made models."""
