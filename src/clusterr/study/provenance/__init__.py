"""What a result was made from: code, software and files."""
