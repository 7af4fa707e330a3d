"""Earlier addresses of code that other programs import."""
