"""Real nodes over DDS: latency, guards, closed loops and long streams."""
