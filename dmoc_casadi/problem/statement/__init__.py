"""What the user wrote, checked for form."""
