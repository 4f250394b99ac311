"""What an analysis does about random fields: it chooses how finely to discretise them, and says so in its result."""
