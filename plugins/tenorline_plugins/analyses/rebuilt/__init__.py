"""Studies that build a job's curves again: on shifted quotes, or step by step."""
