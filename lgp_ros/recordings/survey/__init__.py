"""What a recording holds, and the settings that would read it."""
