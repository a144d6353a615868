"""What the kit is doing now, and the requests to pause or abort."""
