"""The drawing of each plot. Importing any of these modules loads matplotlib."""
