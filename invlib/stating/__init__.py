"""Stating a model: plain descriptions, checked as they are made."""
