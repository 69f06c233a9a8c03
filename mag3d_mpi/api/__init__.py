"""The door for Python callers: arrays in, a job, arrays out."""
