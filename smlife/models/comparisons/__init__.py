"""Many families on one sample: ``compare``, what it is given, and its table."""
