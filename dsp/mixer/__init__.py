"""Voice over music: who is speaking, and two methods of making room for them."""
