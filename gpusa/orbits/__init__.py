"""Where satellites are, and which of them see each other. Kilometres, seconds and the TEME frame throughout."""
