"""What DiscriminantHOGSVD adds to the core: its preparation and its last step."""
