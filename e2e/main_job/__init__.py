"""The checks that any build of Oldstock must pass, on any system. They use only Python's standard library."""
