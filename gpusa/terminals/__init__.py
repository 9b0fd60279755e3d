"""What real terminals can do, and which of them serves which link. A set of a satellite's terminals is a bit mask."""
