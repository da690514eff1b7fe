"""The stages of a study of many places, where they differ from those of one."""
