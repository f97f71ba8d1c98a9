"""The limb papers' own methods: Riviere 1997, Bó 2008 and the WFLC-Kalman chain used in DBS."""
