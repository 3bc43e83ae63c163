"""What HOGSVDSpatialFilter adds to the core: trials, and the refinement."""
