"""Who is who: by appearance, by place, and one decision over both."""
