"""The wording of the stages of a study of many places."""
