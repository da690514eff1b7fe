"""Errors, YAML documents and their keys, safe files, threads and tasks."""
