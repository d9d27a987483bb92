"""The controller beside today's practice and its peers. docs/control.md has the commands and the results."""
