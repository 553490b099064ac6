"""The HTTP service over `engine`."""

import gc

# The garbage collector would otherwise walk the schemas as they are built, and a large book's objects, again and again.
gc.set_threshold(20_000, 20, 20)
