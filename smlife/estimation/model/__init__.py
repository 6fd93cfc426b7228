"""What is fitted: the request, its resolution against the data, and its coordinates."""
