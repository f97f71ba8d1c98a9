"""Kim & McNames (2006): their tracker and the two that they compare it with."""
