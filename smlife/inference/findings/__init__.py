"""What is doubtful about a fit: the checks, and what they tell the user."""
