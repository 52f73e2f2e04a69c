"""What takes shots: simulators, IBM's service, the user's own objects, and files."""
