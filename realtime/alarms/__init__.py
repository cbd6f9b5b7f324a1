"""Whether sound goes out, and what is wrong: for the page, OSC, the terminal and the log."""
