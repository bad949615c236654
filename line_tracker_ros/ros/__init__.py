"""The only code that imports rclpy or message packages."""
