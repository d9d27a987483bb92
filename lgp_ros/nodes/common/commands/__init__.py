"""Getting commands to a robot: who receives them, in which order and type, and what is sent if we die."""
