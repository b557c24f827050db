"""What ties the regions together: the boundary, the QPs on it, and the certificate."""
