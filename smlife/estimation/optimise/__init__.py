"""Newton's method, its bounds, and the verdict on the point where it ends."""
