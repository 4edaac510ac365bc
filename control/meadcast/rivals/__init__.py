"""Other ways round missing IP multicast, built to be compared with MEADcast."""
