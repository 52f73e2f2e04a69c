"""What only the files, stores and programs of earlier releases need."""
