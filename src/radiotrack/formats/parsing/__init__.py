"""What names and cells mean: headers, units, numbers, times and positions."""
