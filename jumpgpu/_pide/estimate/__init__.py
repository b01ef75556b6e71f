"""From three nested solutions to values at the points, each with an estimate of its error."""
