"""Spark operations on edge tables."""
