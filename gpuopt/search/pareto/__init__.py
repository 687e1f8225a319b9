"""What the methods for several objectives share."""
