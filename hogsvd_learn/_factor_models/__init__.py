"""What FactorHOGSVD and MultiviewHOGSVD add to the core."""
