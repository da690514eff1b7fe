"""DVC projects: starting one, its dvc.yaml, and telling DVC what has changed."""
