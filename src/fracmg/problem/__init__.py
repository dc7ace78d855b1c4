"""What is solved: problems as users state them, their ends, and the equation that they make."""
