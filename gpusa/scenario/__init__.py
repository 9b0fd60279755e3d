"""What is to be planned: the network, its hardware, traffic and limits."""
