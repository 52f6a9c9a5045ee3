"""What depends only on the operation, done once: parsing, validation, planning and compiling."""
