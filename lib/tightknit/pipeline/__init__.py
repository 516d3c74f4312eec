"""Scheduled runs over dated snapshots."""
