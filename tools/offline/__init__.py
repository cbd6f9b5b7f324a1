"""Jobs on files: render, split and meter, and their pictures."""
