"""What lengthens a leg beyond its geometry."""
