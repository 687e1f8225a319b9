"""What the methods for the travelling salesman problem share."""
