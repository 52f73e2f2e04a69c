"""Jobs and their counts on record, so that no shot is paid for twice."""
