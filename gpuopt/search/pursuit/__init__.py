"""What the mode pursuing methods of Sharif's thesis (University of Manitoba, 2007) share."""
