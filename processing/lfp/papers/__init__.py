"""The methods of Nguyen et al. (2009): AD-KS, its two comparators, and band-power detection."""
