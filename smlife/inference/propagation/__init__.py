"""From the errors of the estimates to limits for any function of them."""
