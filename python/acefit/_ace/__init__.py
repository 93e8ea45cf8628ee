"""ACE and AVAS: the calls, their options and their result."""
