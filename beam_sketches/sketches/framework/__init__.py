"""What every sketch is made of: the interface, the stored form, and the shared bases."""
