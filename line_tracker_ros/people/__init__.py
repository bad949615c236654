"""What is known of each tracked person, beyond their box."""
