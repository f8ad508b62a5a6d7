"""What says where the trials in a recording are, for analysis and classification alike."""
